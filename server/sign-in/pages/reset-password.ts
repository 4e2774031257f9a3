import { readableEmail } from '../../accounts/email.ts';
import type { PasswordReset } from '../../accounts/password-reset.ts';
import type { Clients } from '../../clients/clients.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Browser } from '../../http/browser.ts';
import { field, queryValue, seeOther, type Context, type Router } from '../../http/context.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import type { Clock } from '../../kernel/clock.ts';
import { SHORTEST_PASSWORD } from '../../methods/password-rules.ts';
import { backToApp } from '../../oidc/error-pages.ts';
import { withProgress, type Flow, type Flows } from '../flows.ts';
import type { Visit, Visits } from './visit.ts';

interface Deps {
  passwordReset: PasswordReset;
  visits: Visits;
  flows: Flows;
  clients: Clients;
  browser: Browser;
  pages: Pages;
  settings: Settings;
  clock: Clock;
}

/** Asking for a reset link, from within a sign-in or from a mail, and the page that the link opens. */
export class ResetPasswordPages {
  constructor(private readonly deps: Deps) {}

  routes(router: Router): void {
    const { passwordReset, visits, clients, browser, pages } = this.deps;

    router.get(
      '/sign-in/:uid/forgot',
      visits.route((visit) => pages.show(visit.ctx, this.#requestScreen(visit.ctx, visit))),
    );
    router.post(
      '/sign-in/:uid/forgot',
      visits.route((visit) =>
        visits.submit(
          visit,
          (flow) => this.#requestWithin(visit.ctx, flow),
          () => this.#requestScreen(visit.ctx, visit),
          'forgot?sent=yes',
        ),
      ),
    );

    router.get('/reset-password', async (ctx) => {
      pages.show(
        ctx,
        'token' in ctx.query
          ? await this.#linkScreen(ctx, queryValue(ctx, 'token'))
          : this.#requestScreen(ctx),
      );
    });

    router.post('/reset-password', (ctx) => {
      const request = async (): Promise<void> => {
        await passwordReset.request(
          field(ctx, 'email'),
          { browserHash: browser.hash(ctx) },
          ctx.state.caller,
        );
        seeOther(ctx, pages.url('/reset-password?sent=yes'));
      };
      return ctx.state.form.has('token')
        ? pages.submit(
            ctx,
            () => this.#confirm(ctx),
            () => this.#linkScreen(ctx, field(ctx, 'token')),
          )
        : pages.submit(ctx, request, () => this.#requestScreen(ctx));
    });

    router.get('/reset-password/done', (ctx) => {
      const { words } = ctx.state;
      const page = queryValue(ctx, 'page');
      const signIn = {
        label: words.t('signIn.title'),
        url: pages.url(`/sign-in/${encodeURIComponent(page)}/password`),
      };
      const actions = [queryValue(ctx, 'here') ? signIn : backToApp(ctx, page, clients)];
      pages.show(
        ctx,
        messagePage({
          title: words.t('reset.doneTitle'),
          text: words.t('reset.doneText'),
          tone: 'done',
          actions,
        }),
      );
    });
  }

  /** The sign-in stays open as long as the link, so that the person can come back to it. */
  async #requestWithin(ctx: Context, flow: Flow): Promise<Flow> {
    const { passwordReset, flows, settings, clock } = this.deps;
    await passwordReset.request(field(ctx, 'email'), flow.origin, ctx.state.caller);
    const until = clock.now() + settings.codes.reset_link + settings.codes.flow;
    return flows.update(flow.id, (current) => ({
      ...withProgress(current, { facts: {} }),
      expiresAt: Math.max(current.expiresAt, until),
    }));
  }

  async #confirm(ctx: Context): Promise<void> {
    const { passwordReset, browser, pages } = this.deps;
    const { deviceToken, origin } = await passwordReset.confirm(
      field(ctx, 'token'),
      field(ctx, 'newPassword'),
      ctx.state.caller,
      browser.deviceToken(ctx),
    );
    browser.keepDeviceToken(ctx, deviceToken);
    const here = origin.page && origin.browserHash === browser.hash(ctx);
    seeOther(
      ctx,
      pages.url(
        `/reset-password/done?page=${encodeURIComponent(origin.page ?? '')}${here ? '&here=yes' : ''}`,
      ),
    );
  }

  #requestScreen(ctx: Context, visit?: Visit): Page {
    const { pages, settings } = this.deps;
    const { words } = ctx.state;
    const action = visit?.url('forgot') ?? pages.url('/reset-password');
    const back = visit && { label: words.t('forgot.back'), url: visit.url('password') };
    if (!queryValue(ctx, 'sent')) {
      return {
        view: 'forgot',
        title: words.t('forgot.title'),
        values: { action, back, email: visit?.authorization.loginHint },
      };
    }
    return messagePage({
      title: words.t('forgot.sentTitle'),
      text: words.t('forgot.sentText', { linkLife: words.duration(settings.codes.reset_link) }),
      tone: 'mail',
      actions: [back, { label: words.t('forgot.another'), url: action }],
    });
  }

  async #linkScreen(ctx: Context, token: string): Promise<Page> {
    const { passwordReset, clients, pages } = this.deps;
    const { words } = ctx.state;
    const { account, origin } = await passwordReset.inspect(token);
    if (account) {
      const values = { token, email: readableEmail(account.email), shortest: SHORTEST_PASSWORD };
      return { view: 'reset-password', title: words.t('reset.title'), values };
    }
    return messagePage({
      title: words.t('reset.invalidTitle'),
      text: words.t('refusal.INVALID_RESET_TOKEN.default'),
      tone: 'problem',
      actions: [
        { label: words.t('reset.newLink'), url: pages.url('/reset-password') },
        backToApp(ctx, origin.page, clients),
      ],
      status: 410,
    });
  }
}
