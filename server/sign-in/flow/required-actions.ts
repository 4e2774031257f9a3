import type { Uses } from '../../config/base.ts';
import { refTo, stillHolds, type Account, type AccountTable } from '../../directory/users/account.ts';
import type { Refusal } from '../../kernel/refusal.ts';
import { withStanding, type Evidence } from '../../sessions/evidence/evidence.ts';
import { nextStep, type ActionStep } from '../../sessions/evidence/next-step.ts';
import type { ApiCall, ApiEndpoint } from './api-endpoint.ts';
import type { ApiFlows } from './api-flows.ts';
import type { InSignIn } from './enrollee.ts';
import { flowExpired, type Flow, type Flows } from './flows.ts';
import type { StepRequest } from './method.ts';
import type { SignInRequest, View } from './views.ts';

/** Something that a user must do to their account after MFA and before any session. `nextStep` says when. */
export interface RequiredAction {
  readonly step: ActionStep;
  /** The sign-in leads to the first. They open only while this is the next step. */
  readonly pages: ActionPage[];
  /** It is shown once the action is done, if it has something to show, and links to `/sign-in/{uid}`. */
  readonly closingPage?: Pick<ActionPage, 'name' | 'show'>;
  /** What the JSON API answers. An endpoint gives the token to `RequiredActions.openByToken`. */
  refusal(token: string): Refusal;
  readonly apiEndpoints: ApiEndpoint[];
}

/** At /sign-in/{uid}/{name}. The form's CSRF token has been checked. */
export interface ActionPage {
  name: string;
  /** With nothing to show, it leads to the action's first page, which must therefore always have something. */
  show(at: InSignIn, request: StepRequest): Promise<View | undefined> | View | undefined;
  submit(at: InSignIn, request: SignInRequest): Promise<Flow>;
  /** The page that follows its form, for an action that takes several. */
  next?: string;
}

/** What an action has made of the account, and what the user has shown by doing it. */
export interface Acted {
  account: Account;
  gained?: Evidence;
}

interface Deps extends Uses<'clock' | 'transactions'> {
  flows: Flows;
  apiFlows: ApiFlows;
  accounts: AccountTable;
}

/** The required actions of this server. Each reaches its account only through here. */
export class RequiredActions {
  readonly all: RequiredAction[] = [];

  constructor(private readonly deps: Deps) {}

  dueIn({ evidence, requirement }: Flow): RequiredAction | undefined {
    const { kind } = nextStep(evidence, requirement);
    return this.all.find(({ step }) => step === kind);
  }

  /** Refuses unless this is the flow's next step, and what it has shown is recent enough for that. */
  async open(flow: Flow, step: ActionStep | 'done'): Promise<InSignIn> {
    return this.#judged(flow, await this.deps.flows.accountOf(flow), step);
  }

  async openByToken(call: ApiCall, token: string, step: ActionStep): Promise<InSignIn> {
    return this.open(await this.deps.apiFlows.open(call, 'mfa', token, step), step);
  }

  /** Runs `work` with the account's row locked. The flow then goes on, even if its credential version has risen. */
  apply(
    { flow }: InSignIn,
    step: ActionStep,
    work: (locked: Account) => Promise<Acted | undefined>,
  ): Promise<Flow> {
    const { flows, accounts, transactions } = this.deps;
    return transactions.run(async () => {
      const ref = flow.evidence.account;
      const locked = ref && (await accounts.lock(ref.id));
      const acted = ref && stillHolds(ref, locked) && (await work(this.#judged(flow, locked, step).account));
      if (!acted) throw flowExpired('accountChanged');
      const { account, gained } = acted;
      return flows.update(flow.id, (current) => {
        if (current.finished || current.evidence.account?.id !== account.id) throw flowExpired();
        const evidence = { ...current.evidence, ...gained, account: refTo(account) };
        return { ...current, evidence: withStanding(evidence, account) };
      });
    });
  }

  /** The flow once any action that is under way has ended, so that a second click can follow the first. */
  async settled(flow: Flow): Promise<Flow | undefined> {
    const { flows, accounts, transactions } = this.deps;
    await transactions.run(() => accounts.lock(flow.evidence.account?.id ?? ''));
    return flows.find(flow.id);
  }

  #judged(flow: Flow, account: Account, step: ActionStep | 'done'): InSignIn {
    const evidence = withStanding(flow.evidence, account);
    if (flow.finished || nextStep(evidence, flow.requirement, this.deps.clock.now()).kind !== step)
      throw flowExpired();
    return { flow, account };
  }
}
