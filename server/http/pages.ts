import type { Uses } from '../config/base.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Branding, LiveBranding } from '../services/branding/branding.ts';
import type { Templates } from '../services/branding/templates.ts';
import type { View } from '../sign-in/flow/views.ts';
import { basePathOf } from './arrival.ts';
import type { Browser } from './browser.ts';
import type { Context } from './context.ts';
import { contentSecurityPolicy } from './headers.ts';

export interface Page extends View {
  status?: number;
  /** Summed up at the top, and shown beside its fields. */
  refusal?: Refusal;
  /** For the demo and the inbox, which are not one card. */
  wide?: boolean;
  /** For the console: its own layout, and the values that this and every part get. */
  frame?: { layout: string; shared: object };
  /** Directives that this page adds to its Content Security Policy. */
  allows?: string;
}

export interface Action {
  label: string;
  url: string;
}

export interface MessagePage {
  title: string;
  text: string;
  tone: 'done' | 'mail' | 'problem';
  /** The first is the main one. */
  actions?: (Action | undefined)[];
  /** For the app's developer, or for support. */
  detail?: string;
  status?: number;
}

export function messagePage({ title, status, actions = [], ...values }: MessagePage): Page {
  return {
    view: 'message',
    title,
    status,
    values: { ...values, actions: actions.filter((action) => action !== undefined) },
  };
}

interface Deps extends Uses<'settings' | 'issuer'> {
  templates: Templates;
  branding: LiveBranding;
  browser: Browser;
  hasInbox: () => boolean;
}

export class Pages {
  readonly #basePath: string;

  constructor(private readonly deps: Deps) {
    this.#basePath = basePathOf(deps.issuer);
  }

  /** One of our own paths, as a browser must ask for it. */
  url(path: string): string {
    return this.#basePath + path;
  }

  show(ctx: Context, page: Page): void {
    ctx.status = page.status ?? page.refusal?.status ?? 200;
    ctx.type = 'html';
    ctx.body = this.html(ctx, page);
  }

  /** The page that ends a task, with the messages `{name}.doneTitle` and `{name}.doneText`. */
  showDone(ctx: Context, name: string, ...actions: (Action | undefined)[]): void {
    const [title, text] = [ctx.state.words.t(`${name}.doneTitle`), ctx.state.words.t(`${name}.doneText`)];
    this.show(ctx, messagePage({ title, text, tone: 'done', actions }));
  }

  /** Handles a form. If it is refused, `again` gives the page that shows why, with what was typed. */
  async submit(
    ctx: Context,
    work: () => Promise<void>,
    again: (refusal: Refusal) => Page | Promise<Page>,
  ): Promise<void> {
    try {
      this.deps.browser.checkCsrf(ctx);
      await work();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.show(ctx, { refusal: error, ...(await again(error)) });
    }
  }

  /** Also sets the page's headers. */
  html(ctx: Context, page: Page): string {
    const { current } = this.deps.branding;
    const { refusal, allows } = page;
    const policy = contentSecurityPolicy(current, this.deps.issuer, ctx.state.leadsToApp ?? false);
    ctx.set('Content-Security-Policy', allows ? `${policy}; ${allows}` : policy);
    if (refusal?.details.retryAfter) ctx.set('Retry-After', String(refusal.details.retryAfter));
    return this.render(ctx, page, current);
  }

  render(ctx: Context, { view, title, values = {}, refusal, wide, frame }: Page, branding: Branding): string {
    const { templates, browser, hasInbox } = this.deps;
    const { words } = ctx.state;
    const problems = Object.entries(refusal?.details.fields ?? {}).map(([name, problem]) => [
      name,
      words.fieldProblem(problem),
    ]);
    const shared = {
      t: (id: string, more?: Record<string, unknown>) => words.t(id, { name: branding.name, ...more }),
      url: (path: string) => this.url(path),
      csrf: () => browser.csrfToken(ctx),
      typed: (name: string) => ctx.state.form.get(name),
      words,
      branding,
      hasInbox: hasInbox(),
      phonesOn: this.deps.settings.phone !== undefined,
      title,
      alert: refusal && words.refusal(refusal),
      problems: Object.fromEntries(problems) as Record<string, string>,
      ...frame?.shared,
    };
    return templates.render(
      frame?.layout ?? 'layout',
      { wide, content: templates.render(`pages/${view}`, values, shared) },
      shared,
    );
  }
}
