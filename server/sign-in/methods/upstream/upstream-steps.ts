import type { Uses } from '../../../config/base.ts';
import type { Account, AccountTable } from '../../../directory/users/account.ts';
import {
  holdsAddress,
  isUnverified,
  mainAddress,
  mainIdentifier,
} from '../../../directory/users/contacts.ts';
import { handleOf, type IdentityTable, type ProviderAnswer } from '../../../directory/users/identity.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { Events } from '../../../services/audit/events.ts';
import type { Evidence } from '../../../sessions/evidence/evidence.ts';
import type { FactorSteps } from '../../flow/factor-steps.ts';
import { newcomerOf, withProgress, type Flow, type Flows, type Newcomer } from '../../flow/flows.ts';
import type { SignIn } from '../../flow/sign-in.ts';
import type { SignInRequest } from '../../flow/views.ts';
import { registrationClosed } from '../../registration/closed.ts';
import { domainProblem } from '../../registration/domains.ts';
import type { RegistrationForm } from '../../registration/registration-form.ts';
import type { Registrations } from '../../registration/registrations.ts';
import { redirectExpired, type ProviderRedirects } from './redirects.ts';
import type { Upstreams } from './upstreams.ts';

interface Deps extends Uses<'settings' | 'clock'> {
  flows: Flows;
  redirects: ProviderRedirects;
  upstreams: Upstreams;
  identities: IdentityTable;
  accounts: AccountTable;
  registrations: Registrations;
  signIn: SignIn;
  factorSteps: FactorSteps;
  events: Events;
}

/** The actions that add another provider's word to a flow. An address that matches an account never opens it. */
export class UpstreamSteps {
  constructor(private readonly deps: Deps) {}

  async arrive(flow: Flow, request: SignInRequest): Promise<Flow> {
    const { querystring, browserHash, confirmsAgain, caller } = request;
    const { redirects, identities, accounts } = this.deps;
    const arrival = await redirects.endOnce(
      querystring,
      { browserHash: browserHash(), owner: flow.id },
      (upstream, { code, details }) =>
        this.#recordFailure(flow, { upstream, reason: code, cause: details.reason }, caller),
    );
    const identity = await identities.find(arrival.person);
    if (!identity) return this.#welcome(flow, arrival, !confirmsAgain, caller);
    const account = await accounts.find(identity.accountId);
    // Read again, so that the account's version is from before any unlinking, which would then void the flow.
    if (!account || (await identities.find(identity))?.accountId !== account.id) throw redirectExpired();
    return this.#signInTo(account, flow, arrival, request);
  }

  /** Makes the newcomer's account, once the address is verified: by the provider's word, or else by a code. */
  async register(flow: Flow, form: Omit<RegistrationForm, 'password'>, caller: Caller): Promise<Flow> {
    const { registrations, upstreams, signIn, clock } = this.deps;
    const newcomer = newcomerOf(flow, clock.now());
    if (!newcomer) throw redirectExpired();
    if (!newcomer.mayRegister || !upstreams.registers(newcomer.upstreamId)) throw registrationClosed();
    const { issuer, subject, label = null, email = '', emailVerified, picture } = newcomer.person;
    const { registration, challenged } = await registrations.attemptWith(
      { issuer, subject, label },
      { ...form, picture, ...(emailVerified && { address: email }) },
      caller,
      flow.origin.clientId,
    );
    const evidence = {
      firstStep: proofOf(newcomer, newcomer.arrivedAt),
      registrationId: registration.id,
      addressProved: emailVerified && !challenged,
    };
    await this.#hold(flow, newcomer, false);
    return signIn.identify(flow, { evidence, address: registration.address }, caller);
  }

  /** From here on, the account that this flow signs in to gains the newcomer's identity. */
  join(flow: Flow): Promise<Flow> {
    const newcomer = newcomerOf(flow, this.deps.clock.now());
    if (!newcomer) throw redirectExpired();
    return this.#hold(flow, newcomer, true, { restart: true });
  }

  forget(flow: Flow): Promise<Flow> {
    return this.#hold(flow, undefined, false, { restart: true });
  }

  async #signInTo(
    account: Account,
    flow: Flow,
    arrival: ProviderAnswer,
    request: SignInRequest,
  ): Promise<Flow> {
    const { identities, signIn, factorSteps, clock } = this.deps;
    const [{ person, upstreamId: upstream }, { caller }] = [arrival, request];
    const progress = await factorSteps.first(flow, account, proofOf(arrival, clock.now()), request);
    if (account.status !== 'active') {
      await this.#recordFailure(flow, { upstream, reason: 'ACCOUNT_DISABLED' }, caller, account);
      throw new Refusal('ACCOUNT_DISABLED');
    }
    await identities.noteUse(person, person.label ?? null, clock.now());
    if (progress.evidence.unverifiedEmail && person.emailVerified && isUnverified(account, person.email))
      progress.evidence.unverifiedEmail = 'proved';
    return signIn.identify(flow, progress, caller);
  }

  async #welcome(flow: Flow, arrival: ProviderAnswer, wanted: boolean, caller: Caller): Promise<Flow> {
    const { accounts, settings, clock } = this.deps;
    const { email = '', emailVerified, givenName = '', familyName } = arrival.person;
    // Only someone who has the address may learn that it has an account.
    const holder = emailVerified ? await accounts.findByAddress(email) : undefined;
    const hasAccount = holder !== undefined && mainAddress(holder) === email;
    const barred = this.#barred(arrival);
    const mayRegister = wanted && !barred && !holdsAddress(holder, email);
    const arrivedAt = clock.now();
    const newcomer = {
      ...arrival,
      hasAccount,
      mayRegister,
      barred: wanted && !hasAccount ? barred : undefined,
      arrivedAt,
      expiresAt: arrivedAt + settings.codes.flow,
    };
    const joins = hasAccount || !mayRegister;
    const held = await this.#hold(flow, newcomer, joins, { restart: true });
    if (joins || !emailVerified) return held;
    try {
      return await this.register(
        held,
        { address: email, firstName: givenName, lastName: familyName },
        caller,
      );
    } catch (error) {
      // The form asks for what the provider could not give.
      if (error instanceof Refusal && error.code === 'VALIDATION_FAILED') return held;
      throw error;
    }
  }

  /** An email address that the provider does not vouch for can still be changed on the form. */
  #barred({ upstreamId, person: { email = '', emailVerified } }: ProviderAnswer): Newcomer['barred'] {
    if (!this.deps.upstreams.registers(upstreamId)) return { by: 'closed' };
    const problem = emailVerified ? domainProblem(email, this.deps.settings) : undefined;
    return problem && { by: 'domain', domain: problem.text };
  }

  #hold(
    { id }: Flow,
    newcomer: Newcomer | undefined,
    linksProvider: boolean,
    { restart = false } = {},
  ): Promise<Flow> {
    return this.deps.flows.update(id, (current) => ({
      ...(restart ? withProgress(current, { evidence: {} }) : current),
      newcomer,
      requirement: { ...current.requirement, linksProvider },
    }));
  }

  #recordFailure(
    { origin }: Flow,
    details: { upstream: string; reason: string; cause?: string },
    caller: Caller,
    account?: Account,
  ): Promise<void> {
    return this.deps.events.record('login.failed', {
      accountId: account?.id,
      identifier: account && mainIdentifier(account),
      clientId: origin.clientId,
      caller,
      details: { step: 'upstream', ...details },
    });
  }
}

function proofOf({ upstreamId: id, person }: ProviderAnswer, at: number): Evidence['firstStep'] {
  const { issuer, subject, authenticatedAt } = person;
  return {
    method: 'upstream',
    at,
    credential: handleOf(person),
    upstream: { id, issuer, subject, authenticatedAt },
  };
}
