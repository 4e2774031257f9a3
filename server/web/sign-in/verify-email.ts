import type { Uses } from '../../config/base.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { AccountTable } from '../../directory/users/account.ts';
import type { Link, Links } from '../../directory/users/links.ts';
import type { Browser } from '../../http/browser.ts';
import { field, queryValue, seeOther, speak, type Context, type Router } from '../../http/context.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import { MINUTE } from '../../kernel/clock.ts';
import { newSecret } from '../../kernel/secrets.ts';
import { backToApp } from '../../protocols/oidc/error-pages.ts';
import { readPageRef } from '../../protocols/oidc/page-ref.ts';
import { readable } from '../../services/addresses/addresses.ts';
import { nextStep } from '../../sessions/evidence/next-step.ts';
import type { Finisher } from '../../sign-in/flow/finish.ts';
import type { Flow, Flows } from '../../sign-in/flow/flows.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { Registration, Registrations } from '../../sign-in/registration/registrations.ts';
import { awaitingApprovalPage } from './awaiting-approval.ts';

interface Deps extends Uses<'clock'> {
  links: Links;
  registrations: Registrations;
  accounts: AccountTable;
  flows: Flows;
  methods: MethodList;
  finisher: Finisher;
  clients: Clients;
  browser: Browser;
  pages: Pages;
}

interface Opened {
  token: string;
  link?: Link;
  /** There while the link works. */
  registration?: Registration;
  sameBrowser: boolean;
  /** The sign-in in which this browser asked for the link, if it is still open. */
  flow?: Flow;
}

/** The page of the link in a registration's mail. Opening it uses nothing up, because mail scanners open links. */
export class VerifyEmailPages {
  constructor(private readonly deps: Deps) {}

  routes(router: Router): void {
    const { clients, pages } = this.deps;

    router.get('/verify-email', async (ctx) =>
      pages.show(ctx, await this.#screen(ctx, await this.#open(ctx, queryValue(ctx, 'token')))),
    );

    router.post('/verify-email', async (ctx) => {
      const opened = await this.#open(ctx, field(ctx, 'token'));
      await pages.submit(
        ctx,
        () => this.#confirm(ctx, opened),
        async () => this.#screen(ctx, await this.#open(ctx, opened.token)),
      );
    });

    router.get('/verify-email/done', (ctx) =>
      pages.showDone(ctx, 'verify', backToApp(ctx, queryValue(ctx, 'page'), clients)),
    );

    router.get('/verify-email/waiting', (ctx) => {
      const back = backToApp(ctx, queryValue(ctx, 'page'), clients);
      pages.show(ctx, awaitingApprovalPage(ctx, undefined, [back]));
    });
  }

  async #open(ctx: Context, token: string): Promise<Opened> {
    const { links, registrations, flows, clients, browser } = this.deps;
    ctx.state.leadsToApp = true;
    const link = await links.find('verify-email', token);
    speak(ctx, link?.origin.locale);
    const registration = link && !link.expired ? await registrations.find(link.accountId) : undefined;
    const sameBrowser = link?.origin.browserHash === browser.hash(ctx);
    const resumable = sameBrowser && (link.origin.pageEndsAt ?? 0) > this.deps.clock.now() + MINUTE;
    const flow = resumable ? await flows.find(readPageRef(link.origin.page, clients).uid) : undefined;
    return { token, link, registration, sameBrowser, flow };
  }

  async #confirm(ctx: Context, opened: Opened): Promise<void> {
    const { flows, methods, finisher, browser, pages } = this.deps;
    const { link, registration, sameBrowser, flow } = opened;
    const { caller } = ctx.state;
    const page = encodeURIComponent(link?.origin.page ?? '');

    // A second click follows the first.
    if (link && flow?.evidence.account?.id === link.accountId)
      return seeOther(ctx, pages.url(`/sign-in/${page}`));
    if (!link || !registration) return pages.show(ctx, await this.#screen(ctx, opened));
    if (flow && !flow.finished) {
      await methods.signUp.verified(flow, registration, caller);
      return seeOther(ctx, pages.url(`/sign-in/${page}`));
    }

    // Whoever owns the address may not be who began this registration, and must not adopt a stranger's password.
    if (!sameBrowser)
      await methods.signUp.recognise(registration, field(ctx, 'password'), link.origin.clientId, caller);
    const own = await flows.begin({
      id: newSecret(),
      requirement: { mfa: 'new_device' },
      evidence: {},
      origin: { clientId: link.origin.clientId },
    });
    const { evidence, requirement } = await methods.signUp.verified(own, registration, caller);
    const waits = nextStep(evidence, requirement).kind === 'await-approval';
    if (!waits) await browser.signIn(ctx, await finisher.finishOnce(own.id, await browser.held(ctx), caller));
    const query = `page=${page}&ui_locales=${ctx.state.words.locale}`;
    seeOther(ctx, pages.url(`/verify-email/${waits ? 'waiting' : 'done'}?${query}`));
  }

  async #screen(ctx: Context, { token, link, registration, sameBrowser }: Opened): Promise<Page> {
    const { words } = ctx.state;
    if (registration) {
      const values = { token, email: readable(registration.address), needsPassword: !sameBrowser };
      return { view: 'verify-email', title: words.t('verify.title'), values };
    }
    const used = link !== undefined && (await this.deps.accounts.find(link.accountId)) !== undefined;
    return messagePage({
      title: words.t(used ? 'verify.usedTitle' : 'verify.invalidTitle'),
      text: words.t(used ? 'verify.usedText' : 'verify.invalidText'),
      tone: used ? 'done' : 'problem',
      actions: [backToApp(ctx, link?.origin.page, this.deps.clients)],
      status: used && ctx.method === 'GET' ? 200 : 410,
    });
  }
}
