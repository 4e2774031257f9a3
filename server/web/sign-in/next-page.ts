import type { Uses } from '../../config/base.ts';
import type { AccountTable } from '../../directory/users/account.ts';
import { addressesOf, mainIdentifier } from '../../directory/users/contacts.ts';
import type { Browser } from '../../http/browser.ts';
import { seeOther } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { demandedBy, type Authorizations } from '../../protocols/oidc/authorizations.ts';
import { meets, nextStep } from '../../sessions/evidence/next-step.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Finisher } from '../../sign-in/flow/finish.ts';
import { flowExpired, type Flow, type Flows } from '../../sign-in/flow/flows.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { RequiredActions } from '../../sign-in/flow/required-actions.ts';
import type { SignIn } from '../../sign-in/flow/sign-in.ts';
import { registrationClosed } from '../../sign-in/registration/closed.ts';
import { awaitingApprovalPage } from './awaiting-approval.ts';
import { deniedPage } from './denied.ts';
import type { Screens } from './screens.ts';
import type { Visit, Visits } from './visit.ts';

interface Deps extends Uses<'settings' | 'clock'> {
  visits: Visits;
  screens: Screens;
  authorizations: Authorizations;
  flows: Flows;
  signIn: SignIn;
  methods: MethodList;
  requiredActions: RequiredActions;
  finisher: Finisher;
  accounts: AccountTable;
  browser: Browser;
  pages: Pages;
}

/** /sign-in/{uid} itself: every form leads here, and this leads on to whatever the flow still requires. */
export class NextPage {
  constructor(private readonly deps: Deps) {}

  async show(visit: Visit): Promise<void> {
    if (visit.authorization.needs === 'consent') return seeOther(visit.ctx, visit.url('consent'));
    try {
      await this.#leadOn(visit);
    } catch (error) {
      if (!(error instanceof Refusal) || error.status >= 500) throw error;
      this.deps.pages.show(visit.ctx, await this.startOver(visit, error));
    }
  }

  /** The sign-in form, saying why the flow could not go on. */
  async startOver(visit: Visit, refusal: Refusal): Promise<Page> {
    const { flows, accounts, screens } = this.deps;
    const { registrationId } = visit.flow.evidence;
    await flows.restart(visit.flow.id);
    // The link was opened in another browser. Only someone who chose this attempt's password can be told so.
    if (registrationId && (await accounts.find(registrationId))) {
      const screen = await screens.signIn(visit);
      return { ...screen, refusal: undefined, values: { ...screen.values, confirmed: true } };
    }
    return { ...(await screens.signIn(visit)), refusal };
  }

  /** Another tab may have signed in meanwhile. */
  async sessionSuffices(visit: Visit, flow: Flow): Promise<boolean> {
    const live = await this.#usableSession(visit, flow);
    return live !== undefined && meets(live.session.evidence, flow.requirement);
  }

  /** The browser's session, if it is recent enough and the flow has not turned to someone else. */
  async #usableSession(
    { ctx, authorization }: Visit,
    { address, requirement }: Flow,
  ): Promise<LiveSession | undefined> {
    const live = await this.deps.browser.session(ctx);
    const sameOrNobody =
      address === undefined ||
      (live && [mainIdentifier(live.account), ...addressesOf(live.account)].includes(address));
    if (!live || !sameOrNobody) return undefined;
    const now = this.deps.clock.now();
    const age = now - authorization.signedInAfter;
    const limit = demandedBy(authorization, now) === undefined ? { sessionMax: age } : { maxAge: age };
    return nextStep(live.session.evidence, { ...requirement, ...limit, access: undefined }, now).kind ===
      'identify'
      ? undefined
      : live;
  }

  async #leadOn(visit: Visit): Promise<void> {
    const { visits, screens, authorizations, flows, signIn, finisher, browser, pages, settings } = this.deps;
    const { ctx, authorization, url } = visit;
    const { caller } = ctx.state;
    let flow = visit.flow.finished
      ? await flows.restart(visit.flow.id)
      : await signIn.advance(visit.flow, caller);

    if (nextStep(flow.evidence, flow.requirement).kind === 'done') {
      const signedIn = await finisher.finishOnce(flow.id, await browser.held(ctx), caller);
      await browser.signIn(ctx, signedIn);
      return visits.leave(visit, { signedIn: signedIn.session.id });
    }

    const [resumeAt] = this.deps.methods.all.flatMap((method) => method.resumeAt?.(flow) ?? []);
    if (resumeAt && !flow.evidence.firstStep) return seeOther(ctx, url(resumeAt));

    const live = await this.#usableSession(visit, flow);
    if (live && (await this.sessionSuffices(visit, flow)))
      return visits.leave(visit, { signedIn: live.session.id });
    if (live && flow.address === undefined) {
      flow = await signIn.stepUp(flow, live, caller);
      await authorizations.extend(authorization, flow.expiresAt);
    }

    const { kind } = nextStep(flow.evidence, flow.requirement);
    if (kind === 'await-approval') {
      const check = { label: ctx.state.words.t('approval.check'), url: url() };
      const other = { label: ctx.state.words.t('denied.other'), url: url('other-account') };
      return pages.show(ctx, awaitingApprovalPage(ctx, flow.username ?? flow.address, [check, other]));
    }
    if (kind === 'denied') {
      await signIn.recordDenial(flow, caller);
      return pages.show(ctx, deniedPage(visit, flow));
    }
    const [actionPage] = this.deps.requiredActions.dueIn(flow)?.pages ?? [];
    if (actionPage) return seeOther(ctx, url(actionPage.name));
    if (kind !== 'identify') {
      const [offered] = await this.deps.methods.offeredTo(flow);
      if (!offered) throw new Refusal('FORBIDDEN', { reason: 'noChannel' });
      return seeOther(ctx, url(offered.step.page));
    }
    if (visit.flow.finished) throw flowExpired();
    if (authorization.opensRegistration && settings.registration.enabled)
      return seeOther(ctx, url('register'));
    const refusal = authorization.opensRegistration ? registrationClosed() : undefined;
    pages.show(ctx, { ...(await screens.signIn(visit)), refusal, status: 200 });
  }
}
