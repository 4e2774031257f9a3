import type { Uses } from '../../config/base.ts';
import { ACCOUNT_CLIENT, ownSignInUrl } from '../../directory/clients/built-in.ts';
import { mainIdentifier } from '../../directory/users/contacts.ts';
import { asShown } from '../../directory/users/provisional.ts';
import { methodRequest, type Browser } from '../../http/browser.ts';
import { queryValue, seeOther, type Context, type RouteContext, type Router } from '../../http/context.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { ACR_MFA } from '../../sessions/evidence/evidence.ts';
import { demandsMfa, meets, nextStep } from '../../sessions/evidence/next-step.ts';
import { MANAGE_ACCOUNT } from '../../sessions/evidence/requirements.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { AccountRequest, MethodPage } from '../../sign-in/flow/views.ts';

export type AccountVisit = AccountRequest & { ctx: RouteContext };

/** As a sign-in method's, with the HTTP request too. */
export type AccountPage = MethodPage<AccountVisit>;

const OWN_PATH = /^\/account(\/[\w-]+)*$/;

interface Deps extends Uses<'issuer' | 'clock'> {
  browser: Browser;
  sessions: Sessions;
  pages: Pages;
}

/** Every page under /account is made here, so none can be without its session check or its CSRF check. */
export class AccountGuard {
  constructor(private readonly deps: Deps) {}

  routes(router: Router, all: AccountPage[]): void {
    router.get('/account/return', (ctx) => this.#arrive(ctx));
    for (const page of all) {
      const path = `/account${page.path}`;
      router.get(path, (ctx) => this.#signedIn(ctx, page, (visit) => this.#show(visit, page)));
      if (page.submit)
        router.post(path, (ctx) => this.#signedIn(ctx, page, (visit) => this.#submit(visit, page)));
    }
  }

  async #show(visit: AccountVisit, { show, arrive }: AccountPage): Promise<void> {
    const [{ pages }, { ctx }] = [this.deps, visit];
    try {
      const shown = await show?.(visit);
      if (shown) pages.show(ctx, shown);
      else seeOther(ctx, pages.url(`/account${(await arrive?.(visit)) ?? ''}`));
    } catch (error) {
      if (!arrive || !(error instanceof Refusal) || error.cause) throw error;
      pages.show(ctx, { refusal: error, ...this.#notDone(ctx, error) });
    }
  }

  #submit(visit: AccountVisit, { submit, show, leadsAway }: AccountPage): Promise<void> {
    const [{ pages }, { ctx }] = [this.deps, visit];
    const work = async (): Promise<void> => {
      const next = await submit?.(visit);
      if (next !== undefined) seeOther(ctx, leadsAway ? next : pages.url(`/account${next}`));
    };
    return pages.submit(ctx, work, async (refusal) => {
      const again = refusal.code === 'NOT_FOUND' ? undefined : await show?.(visit);
      return again ?? this.#notDone(ctx, refusal);
    });
  }

  #notDone({ state: { words } }: Context, refusal: Refusal): Page {
    const actions = [{ label: words.t('account.back'), url: this.deps.pages.url('/account') }];
    const text = refusal.code === 'NOT_FOUND' ? words.t('account.gone') : words.refusal(refusal);
    return messagePage({ title: words.t('account.notDone'), text, tone: 'problem', actions });
  }

  async #signedIn(
    ctx: RouteContext,
    page: AccountPage,
    work: (visit: AccountVisit) => Promise<void>,
  ): Promise<void> {
    const { browser, sessions, clock } = this.deps;
    const live = await browser.session(ctx);
    if (
      !live ||
      !meets(live.session.evidence, MANAGE_ACCOUNT) ||
      !(await sessions.noteUse(live.session, { clientId: ACCOUNT_CLIENT, accessSeconds: 0, offline: false }))
    ) {
      return this.#sendToSignIn(ctx, {});
    }
    const [{ evidence }, visit] = [live.session, { ...methodRequest(ctx, browser), ctx, live }];
    const { requires = MANAGE_ACCOUNT } = page;
    const required = typeof requires === 'function' ? requires(visit) : requires;
    const { kind } = nextStep(evidence, required, clock.now());
    if (kind !== 'done') {
      return this.#sendToSignIn(ctx, {
        login_hint: mainIdentifier(asShown(live.account)),
        ...(kind !== 'second-step' && { prompt: 'login' }),
        ...(demandsMfa(evidence, required) && { acr_values: ACR_MFA }),
      });
    }
    // A form that was opened under another session is not this account's to act on.
    ctx.state.csrfSubject = `${browser.hash(ctx)} ${live.account.id}`;
    ctx.state.leadsToApp = page.leadsAway;
    await work(visit);
  }

  #sendToSignIn(ctx: Context, more: Record<string, string>): void {
    seeOther(ctx, ownSignInUrl(this.deps.issuer, ACCOUNT_CLIENT, { state: ctx.path, ...more }));
  }

  #arrive(ctx: Context): void {
    if (ctx.query.error) throw new Refusal('BAD_REQUEST');
    const path = queryValue(ctx, 'state');
    seeOther(ctx, this.deps.pages.url(OWN_PATH.test(path) && path !== '/account/return' ? path : '/account'));
  }
}
