import { buffer } from 'node:stream/consumers';
import type { Uses } from '../../config/base.ts';
import { CONSOLE_CLIENT, ownSignInUrl } from '../../directory/clients/built-in.ts';
import { ADMIN_ROLE } from '../../directory/users/administrators.ts';
import { mainIdentifier } from '../../directory/users/contacts.ts';
import type { Browser } from '../../http/browser.ts';
import {
  queryValue,
  seeOther,
  speak,
  type Context,
  type RouteContext,
  type Router,
} from '../../http/context.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import { receiveFiles, uploadRoute } from '../../http/uploads.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { readable } from '../../services/addresses/addresses.ts';
import { deviceNames } from '../../services/notifications/notice.ts';
import { nextStep } from '../../sessions/evidence/next-step.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { toOpenConsole } from '../requirement.ts';
import {
  doneTexts,
  pathOf,
  type ConsolePage,
  type ConsoleRequest,
  type ConsoleUpload,
  type Done,
} from './page.ts';

const OWN_URL = /^\/admin($|[/?])/;

interface Deps extends Uses<'config' | 'clock'> {
  browser: Browser;
  sessions: Sessions;
  pages: Pages;
}

/** Every page of the console is made here, so none can be without its checks of session, role and CSRF. */
export class ConsoleGuard {
  constructor(private readonly deps: Deps) {}

  routes(router: Router, all: ConsolePage[]): void {
    const { pages } = this.deps;
    router.get('/admin/', (ctx) => seeOther(ctx, pages.url('/admin')));
    router.get('/admin/return', (ctx) => {
      if (ctx.query.error) throw new Refusal('BAD_REQUEST');
      const url = queryValue(ctx, 'state');
      seeOther(ctx, pages.url(OWN_URL.test(url) ? url : '/admin'));
    });
    for (const page of all) {
      router.get(`/admin${page.path}`, (ctx) => this.#answer(ctx, page, (visit) => this.#show(visit, page)));
      const post = (ctx: RouteContext): Promise<void> =>
        this.#answer(ctx, page, (visit) => this.#submit(visit, page));
      if (page.upload) uploadRoute(router, `/admin${page.path}`, post);
      else if (page.submit) router.post(`/admin${page.path}`, (ctx) => post(ctx));
    }
  }

  async #answer(
    ctx: RouteContext,
    page: ConsolePage,
    work: (visit: ConsoleRequest) => Promise<Page | undefined>,
  ): Promise<void> {
    const { browser, sessions, pages, config, clock } = this.deps;
    speak(ctx, 'en');
    const live = await browser.session(ctx);
    const step = live && nextStep(live.session.evidence, toOpenConsole(config.local), clock.now()).kind;
    const back = page.show ? ctx.url : '/admin';
    if (!live || step === 'second-step' || step === 'enroll-factor')
      return this.#sendToSignIn(ctx, { state: back });
    if (step === 'denied') return pages.show(ctx, this.#noRole(live));
    if (step !== 'done')
      return this.#sendToSignIn(ctx, {
        state: back,
        prompt: 'login',
        login_hint: mainIdentifier(live.account),
      });
    const { account, session } = live;
    if (!(await sessions.noteUse(session, { clientId: CONSOLE_CLIENT, accessSeconds: 0, offline: false })))
      return this.#sendToSignIn(ctx, { state: back });

    // A form that was opened under another session is not this admin's to send.
    ctx.state.csrfSubject = `${browser.hash(ctx)} ${account.id}`;
    const visit = {
      ctx,
      id: ctx.params.id ?? '',
      itemId: ctx.params.itemId ?? '',
      caller: { ...ctx.state.caller, actor: `user:${account.id}` },
      sessionId: session.id,
      files: new Map<string, Buffer>(),
      mayChange: account.roles.includes(ADMIN_ROLE),
    };
    const shown = await work(visit).catch((error: unknown) => {
      const refusal = expected(error);
      return { view: 'refused', title: refusal.status === 404 ? 'Not found' : 'That did not work', refusal };
    });
    if (shown) pages.show(ctx, this.#framed(shown, visit, live));
  }

  async #show(visit: ConsoleRequest, { show, form }: ConsolePage): Promise<Page | undefined> {
    if (form && !visit.mayChange) throw new Refusal('FORBIDDEN', { reason: 'viewer' });
    if (show) return show(visit);
    seeOther(visit.ctx, this.deps.pages.url('/admin'));
  }

  async #submit(visit: ConsoleRequest, { show, submit, upload }: ConsolePage): Promise<Page | undefined> {
    const { browser, pages } = this.deps;
    if (!visit.mayChange) throw new Refusal('FORBIDDEN', { reason: 'viewer' });
    try {
      if (upload) await this.#receive(visit, upload);
      browser.checkCsrf(visit.ctx);
      const next = (await submit?.(visit)) ?? [''];
      if (!Array.isArray(next)) return next;
      const [path, done] = next;
      seeOther(visit.ctx, pages.url(`/admin${path}${done ? `?done=${done}` : ''}`));
    } catch (error) {
      await upload?.drop?.(visit);
      const refusal = expected(error);
      // Whatever another site sent must not fill in a form that the admin might then send.
      if (['csrf', 'changed'].includes(refusal.details.reason ?? ''))
        visit.ctx.state.form = new URLSearchParams();
      const again = await show?.(visit);
      if (!again) throw refusal;
      return { ...again, refusal };
    }
  }

  async #receive(visit: ConsoleRequest, upload: ConsoleUpload): Promise<void> {
    const { ctx, files } = visit;
    const checkCsrf = (): void => this.deps.browser.checkCsrf(ctx);
    try {
      await receiveFiles(ctx, upload, async (file) => {
        checkCsrf();
        if (upload.keep) await upload.keep(file, visit);
        else files.set(file.field, await buffer(file.bytes));
      });
    } catch (error) {
      // The fields that did arrive are shown again, but only if they came from our own form.
      if (ctx.state.form.size > 0) checkCsrf();
      throw error;
    }
  }

  #framed(page: Page, { ctx, mayChange }: ConsoleRequest, { account }: LiveSession): Page {
    const { pages, config } = this.deps;
    const { words, form } = ctx.state;
    const done = queryValue(ctx, 'done');
    const shared = {
      mayChange,
      local: config.local,
      me: readable(mainIdentifier(account)),
      path: ctx.path,
      query: Object.fromEntries(new URLSearchParams(ctx.querystring)),
      done: Object.hasOwn(doneTexts, done) && !page.refusal ? doneTexts[done as Done] : undefined,
      sent: form.size > 0 ? form : undefined,
      to: (path: string) => pages.url(`/admin${path}`),
      pathOf,
      when: (time: string | null) => time && words.time(Date.parse(time)).replace(/ UTC$/, ''),
      deviceOf: (userAgent: string) => words.device(deviceNames(userAgent)),
    };
    return { ...page, view: `admin/${page.view}`, frame: { layout: 'parts/admin/layout', shared } };
  }

  #noRole({ account }: LiveSession): Page {
    const { pages } = this.deps;
    return messagePage({
      title: 'This account cannot open the console',
      text: `You are signed in as ${readable(mainIdentifier(account))}. Ask an admin for a role, or use another account.`,
      tone: 'problem',
      status: 403,
      actions: [
        { label: 'Use another account', url: this.#signInUrl({ state: '/admin', prompt: 'login' }) },
        { label: 'Your account', url: pages.url('/account') },
      ],
      detail: 'To add an admin, run this on the server: gatehouse admin invite EMAIL',
    });
  }

  #sendToSignIn(ctx: Context, params: Record<string, string>): void {
    seeOther(ctx, this.#signInUrl(params));
  }

  #signInUrl(params: Record<string, string>): string {
    return ownSignInUrl(this.deps.config.issuer, CONSOLE_CLIENT, params);
  }
}

function expected(error: unknown): Refusal {
  if (error instanceof Refusal && error.status < 500) return error;
  throw error;
}
