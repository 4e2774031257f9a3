import type { Uses } from '../../config/base.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { mainAddress } from '../../directory/users/contacts.ts';
import type { LinkOrigin } from '../../directory/users/links.ts';
import { SHORTEST_PASSWORD } from '../../directory/users/password-rules.ts';
import type { SignInNames } from '../../directory/users/sign-in-names.ts';
import { looksLikeUsername } from '../../directory/users/username.ts';
import type { Browser } from '../../http/browser.ts';
import { field, queryValue, seeOther, speak, type Context, type Router } from '../../http/context.ts';
import { messagePage, type Action, type Page, type Pages } from '../../http/pages.ts';
import { backToApp } from '../../protocols/oidc/error-pages.ts';
import { readable } from '../../services/addresses/addresses.ts';
import { withProgress, type Flow, type Flows } from '../../sign-in/flow/flows.ts';
import type { PasswordReset } from '../../sign-in/recovery/password-reset.ts';
import type { PhoneReset } from '../../sign-in/recovery/phone-reset.ts';
import { keptEmail, switchesPage } from './first-forms.ts';
import { PHONE_RESET_PATH, phoneResetId } from './phone-reset.ts';
import type { Visit, Visits } from './visit.ts';

interface Deps extends Uses<'settings' | 'clock'> {
  passwordReset: PasswordReset;
  phoneReset: PhoneReset;
  signInNames: SignInNames;
  visits: Visits;
  flows: Flows;
  clients: Clients;
  browser: Browser;
  pages: Pages;
}

/** Asking for a reset link, from within a sign-in or from a mail, and the page that the link opens. */
export class ResetPasswordPages {
  constructor(private readonly deps: Deps) {}

  routes(router: Router): void {
    const { visits, clients, browser, pages } = this.deps;

    visits.get('/forgot', async (visit) =>
      pages.show(visit.ctx, await this.#requestScreen(visit.ctx, visit)),
    );
    visits.post('/forgot', (visit) => {
      if (switchesPage(visit)) return;
      const again = (): Promise<Page> => this.#requestScreen(visit.ctx, visit);
      const next = this.#byPhone(visit.ctx) ? PHONE_RESET_PATH : 'forgot?sent=yes';
      return visits.submit(visit, (flow) => this.#requestWithin(visit.ctx, flow), again, next);
    });

    router.get('/reset-password', async (ctx) => {
      if (!('token' in ctx.query)) return pages.show(ctx, await this.#requestScreen(ctx));
      const token = queryValue(ctx, 'token');
      // Earlier versions sent invitations to this page.
      if ((await this.deps.passwordReset.inspect(token)).origin.invited)
        return seeOther(ctx, pages.url(`/invitation?token=${encodeURIComponent(token)}`));
      pages.show(ctx, await this.#linkScreen(ctx, token));
    });

    router.post('/reset-password', (ctx) => {
      const request = async (): Promise<void> => {
        await this.#request(ctx, { browserHash: browser.hash(ctx) });
        seeOther(ctx, pages.url(this.#byPhone(ctx) ? PHONE_RESET_PATH : '/reset-password?sent=yes'));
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
      pages.showDone(ctx, 'reset', queryValue(ctx, 'here') ? signIn : backToApp(ctx, page, clients));
    });
  }

  #byPhone(ctx: Context): boolean {
    return (
      this.deps.settings.phone !== undefined &&
      !looksLikeUsername(field(ctx, 'email').slice(0, 300)) &&
      /^[^@]*\d[^@]*$/u.test(field(ctx, 'email').slice(0, 300).normalize('NFKC'))
    );
  }

  async #request(ctx: Context, origin: LinkOrigin): Promise<void> {
    const { passwordReset, phoneReset, browser } = this.deps;
    const [typed, { caller }] = [field(ctx, 'email'), ctx.state];
    await (this.#byPhone(ctx)
      ? phoneReset.begin(phoneResetId(ctx, browser), typed, origin, caller)
      : passwordReset.request(await this.deps.signInNames.read(typed), origin, caller));
  }

  /** The sign-in stays open as long as the link, so that the user can come back to it. */
  async #requestWithin(ctx: Context, flow: Flow): Promise<Flow> {
    const { flows, settings, clock } = this.deps;
    await this.#request(ctx, flow.origin);
    const until = clock.now() + settings.codes.reset_link + settings.codes.flow;
    return flows.update(flow.id, (current) => ({
      ...withProgress(current, { evidence: {} }),
      expiresAt: Math.max(current.expiresAt, until),
    }));
  }

  async #confirm(ctx: Context): Promise<void> {
    const { passwordReset, browser, pages } = this.deps;
    const [token, password, held] = [
      field(ctx, 'token'),
      field(ctx, 'newPassword'),
      browser.deviceToken(ctx),
    ];
    const { deviceToken, origin } = await passwordReset.confirm(token, password, ctx.state.caller, held);
    if (deviceToken) browser.keepDeviceToken(ctx, deviceToken);
    const here = origin.page && origin.browserHash === browser.hash(ctx);
    const query = `page=${encodeURIComponent(origin.page ?? '')}${here ? '&here=yes' : ''}`;
    seeOther(ctx, pages.url(`/reset-password/done?${query}&ui_locales=${origin.locale ?? ''}`));
  }

  async #requestScreen(ctx: Context, visit?: Visit): Promise<Page> {
    const usernamesOn = await this.deps.signInNames.usernamesInUse();
    const { pages, settings } = this.deps;
    const { words } = ctx.state;
    const action = visit?.url('forgot') ?? pages.url('/reset-password');
    const back = visit && { label: words.t('forgot.back'), url: visit.url('password') };
    const off = this.#withoutPasswords(ctx, visit?.flow.origin ?? {}, back);
    if (off) return off;
    if (!queryValue(ctx, 'sent')) {
      return {
        view: 'forgot',
        title: words.t('forgot.title'),
        values: { action, back, usernamesOn, email: keptEmail(ctx) ?? visit?.authorization.loginHint },
      };
    }
    return messagePage({
      title: words.t('forgot.sentTitle'),
      text: words.t(usernamesOn ? 'username.forgot.sentText' : 'forgot.sentText', {
        linkLife: words.duration(settings.codes.reset_link),
      }),
      tone: 'mail',
      actions: [back, { label: words.t('forgot.another'), url: action }],
    });
  }

  #withoutPasswords(ctx: Context, { clientId, page }: LinkOrigin, back?: Action): Page | undefined {
    const [{ clients, pages }, { words }] = [this.deps, ctx.state];
    if (clients.signInMethods(clientId).includes('password')) return undefined;
    const account = { label: words.t('account.title'), url: pages.url('/account') };
    return messagePage({
      title: words.t('passwordless.noResetTitle'),
      text: words.t('passwordless.noResetText'),
      tone: 'problem',
      actions: [back ?? backToApp(ctx, page, clients) ?? account],
      status: 403,
    });
  }

  async #linkScreen(ctx: Context, token: string): Promise<Page> {
    const { passwordReset, clients, pages } = this.deps;
    const { account, origin } = await passwordReset.inspect(token);
    speak(ctx, origin.locale);
    const { words } = ctx.state;
    const off = this.#withoutPasswords(ctx, origin);
    if (off) return off;
    if (account) {
      const values = { token, email: readable(mainAddress(account)), shortest: SHORTEST_PASSWORD };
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
