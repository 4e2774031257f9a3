import { ACCOUNT_CLIENT } from '../../directory/clients/built-in.ts';
import { mainAddress } from '../../directory/users/contacts.ts';
import { asShown } from '../../directory/users/provisional.ts';
import type { Browser } from '../../http/browser.ts';
import { queryValue, seeOther, type Context, type RouteContext, type Router } from '../../http/context.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import type { Clock } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { ACR_MFA } from '../../sessions/evidence/evidence.ts';
import { demandsMfa, meets, nextStep, type Requirement } from '../../sessions/evidence/next-step.ts';
import { MANAGE_ACCOUNT } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';

type Handler<Result> = (ctx: RouteContext, live: LiveSession) => Promise<Result> | Result;

export interface AccountPage {
  /** Under /account. */
  path: string;
  /** What to ask for before showing it, beyond `MANAGE_ACCOUNT`. The change itself asks again when the form is sent. */
  requires?: Requirement | ((live: LiveSession, ctx: RouteContext) => Requirement);
  /** With nothing to show, the overview is. */
  show?: Handler<Page | undefined>;
  /** Gives the path under /account to go on to, unless it has answered by itself. */
  submit?: Handler<string | undefined>;
  /** In place of both, for a return from another site, which has a `state` to check and no form. */
  arrive?: Handler<string>;
}

const OWN_PATH = /^\/account(\/[\w-]+)*$/;

/** Every page under /account is made here, so none can be without its session check or its CSRF check. */
export class AccountGuard {
  constructor(
    private readonly deps: {
      browser: Browser;
      sessions: Sessions;
      pages: Pages;
      issuer: string;
      clock: Clock;
    },
  ) {}

  routes(router: Router, all: AccountPage[]): void {
    const { pages } = this.deps;
    router.get('/account/return', (ctx) => this.#arrive(ctx));
    for (const page of all) {
      const show: Handler<Page | undefined> = (ctx, live) => page.show?.(ctx, live);
      router.get(`/account${page.path}`, (ctx) =>
        this.#signedIn(ctx, page, async (live) => {
          if (page.arrive) return this.#comeBack(ctx, live, page.arrive);
          const shown = await show(ctx, live);
          if (shown) pages.show(ctx, shown);
          else seeOther(ctx, pages.url('/account'));
        }),
      );
      if (page.submit)
        router.post(`/account${page.path}`, (ctx) =>
          this.#signedIn(ctx, page, (live) => this.#submit(ctx, live, page)),
        );
    }
  }

  #submit(ctx: RouteContext, live: LiveSession, page: AccountPage): Promise<void> {
    const { pages } = this.deps;
    const work = async (): Promise<void> => {
      const next = await page.submit?.(ctx, live);
      if (next !== undefined) seeOther(ctx, pages.url(`/account${next}`));
    };
    return pages.submit(ctx, work, async (refusal) => {
      const again = refusal.code === 'NOT_FOUND' ? undefined : await page.show?.(ctx, live);
      return again ?? this.#notDone(ctx, refusal);
    });
  }

  async #comeBack(ctx: RouteContext, live: LiveSession, arrive: Handler<string>): Promise<void> {
    const { pages } = this.deps;
    try {
      seeOther(ctx, pages.url(`/account${await arrive(ctx, live)}`));
    } catch (error) {
      if (!(error instanceof Refusal) || error.cause) throw error;
      pages.show(ctx, { refusal: error, ...this.#notDone(ctx, error) });
    }
  }

  #notDone({ state: { words } }: Context, refusal: Refusal): Page {
    const actions = [{ label: words.t('account.back'), url: this.deps.pages.url('/account') }];
    const text = refusal.code === 'NOT_FOUND' ? words.t('account.gone') : words.refusal(refusal);
    return messagePage({ title: words.t('account.notDone'), text, tone: 'problem', actions });
  }

  async #signedIn(
    ctx: RouteContext,
    page: AccountPage,
    work: (live: LiveSession) => Promise<void>,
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
    const { evidence } = live.session;
    const { requires = MANAGE_ACCOUNT } = page;
    const required = typeof requires === 'function' ? requires(live, ctx) : requires;
    const { kind } = nextStep(evidence, required, clock.now());
    if (kind !== 'done') {
      return this.#sendToSignIn(ctx, {
        login_hint: mainAddress(asShown(live.account)),
        ...(kind !== 'second-step' && { prompt: 'login' }),
        ...(demandsMfa(evidence, required) && { acr_values: ACR_MFA }),
      });
    }
    // A form that was opened under another session is not this account's to act on.
    ctx.state.csrfSubject = `${browser.hash(ctx)} ${live.account.id}`;
    await work(live);
  }

  #sendToSignIn(ctx: Context, more: Record<string, string>): void {
    const { issuer } = this.deps;
    const request = {
      client_id: ACCOUNT_CLIENT,
      redirect_uri: `${issuer}/account/return`,
      response_type: 'code',
      scope: 'openid',
    };
    seeOther(
      ctx,
      `${issuer}/oauth/authorize?${new URLSearchParams({ ...request, state: ctx.path, ...more }).toString()}`,
    );
  }

  #arrive(ctx: Context): void {
    if (ctx.query.error) throw new Refusal('BAD_REQUEST');
    const path = queryValue(ctx, 'state');
    seeOther(ctx, this.deps.pages.url(OWN_PATH.test(path) && path !== '/account/return' ? path : '/account'));
  }
}
