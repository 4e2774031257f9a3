import type { Account, AccountTable } from '../../../directory/users/account.ts';
import { isUnverified, verifiedAddressesOf } from '../../../directory/users/contacts.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { kindOf, type Addresses, type AddressKind } from '../../../services/addresses/addresses.ts';
import type { Events } from '../../../services/audit/events.ts';
import { evidenceOf, type Proof } from '../../../sessions/evidence/evidence.ts';
import { addressIn, type ApiFlows } from '../../flow/api-flows.ts';
import type { FactorSteps } from '../../flow/factor-steps.ts';
import { flowExpired, whoIsIn, type Flow, type Progress } from '../../flow/flows.ts';
import type { SignIn } from '../../flow/sign-in.ts';
import type { SignInRequest } from '../../flow/views.ts';
import type { RegistrationForm } from '../../registration/registration-form.ts';
import type { Registrations } from '../../registration/registrations.ts';
import { NO_ACCOUNT, openedBy, codeSubjectOf, type FirstCodes } from './first-codes.ts';

interface Deps {
  firstCodes: FirstCodes;
  apiFlows: ApiFlows;
  signIn: SignIn;
  factorSteps: FactorSteps;
  registrations: Registrations;
  accounts: AccountTable;
  addresses: Addresses;
  firstSignIn: { handOver(account: Account, caller: Caller): Promise<Account> };
  events: Events;
}

type Arrival = Pick<SignInRequest, 'deviceToken' | 'caller'>;

export function isOnlyContact(kind: AddressKind, account: Account, addresses: Addresses): boolean {
  return addresses.routesTo(...verifiedAddressesOf(account)).every(({ to }) => kindOf(to) === kind);
}

/** Spends a code that has been entered as the first factor: on the account that it was sent for, or on a new one. */
export class CodeSignIn {
  constructor(private readonly deps: Deps) {}

  isOffered(flow: Flow): boolean {
    return this.deps.firstCodes.methodFor(flow, addressIn(flow)) !== undefined;
  }

  /** The flow's code was right, and its address has no account. */
  awaitsSignUp(flow: Flow): boolean {
    return flow.provedFor === NO_ACCOUNT && this.deps.apiFlows.proofIn(flow) !== undefined;
  }

  async toAccount(flow: Flow, arrival: Arrival): Promise<Flow> {
    const { accounts, addresses, factorSteps, firstSignIn, events } = this.deps;
    const [address, firstStep, { caller }] = [addressIn(flow), this.#proofIn(flow), arrival];
    let account = openedBy(address, await accounts.findByAddress(address));
    if (codeSubjectOf(account) !== flow.provedFor) throw flowExpired('accountChanged');
    if (!account) throw new Refusal('INVALID_CREDENTIALS', { reason: 'noAccount' });

    let progress = await factorSteps.first(flow, account, firstStep, arrival, address);
    if (account.status !== 'active') {
      const details = { step: firstStep.method, reason: 'ACCOUNT_DISABLED' };
      await events.record('login.failed', { ...whoIsIn(flow), accountId: account.id, caller, details });
      throw new Refusal('ACCOUNT_DISABLED');
    }
    if (isUnverified(account, address)) {
      account = await firstSignIn.handOver(account, caller);
      const { challenged } = progress.evidence;
      progress = { address, evidence: { ...evidenceOf(account, address), firstStep, challenged } };
    }
    const onlyContact = isOnlyContact(kindOf(address), account, addresses);
    const evidence = { ...progress.evidence, codeEntered: true, onlyContact };
    return this.#spend(flow, { ...progress, evidence, rememberDevice: flow.rememberDevice }, caller);
  }

  async signUp(
    flow: Flow,
    form: Omit<RegistrationForm, 'address' | 'password'>,
    caller: Caller,
  ): Promise<Flow> {
    // Before the attempt, which counts against the limits.
    this.#proofIn(flow);
    const whole = { ...form, address: addressIn(flow), password: null };
    const { id } = await this.deps.registrations.attempt(whole, caller, flow.origin.clientId);
    return this.toRegistration(flow, id, caller);
  }

  async toRegistration(flow: Flow, registrationId: string, caller: Caller): Promise<Flow> {
    const firstStep = this.#proofIn(flow);
    const evidence = { firstStep, registrationId, addressProved: true, codeEntered: true, onlyContact: true };
    const spent = await this.#spend(flow, { evidence, address: addressIn(flow) }, caller);
    return this.deps.signIn.advance(spent, caller);
  }

  #proofIn(flow: Flow): Proof {
    const { firstCodes, apiFlows } = this.deps;
    const [method, proof] = [firstCodes.methodFor(flow, addressIn(flow)), apiFlows.proofIn(flow)];
    if (!method) throw new Refusal('FORBIDDEN', { reason: 'codeOff' });
    if (flow.provedFor === undefined) throw new Refusal('FLOW_EXPIRED', { reason: 'codeFirst' });
    if (!proof) throw flowExpired();
    return { ...proof, method: method.id, amr: proof.method === 'sms' ? 'sms' : 'otp' };
  }

  /** Of two requests at once, only one gets it. */
  #spend(flow: Flow, progress: Progress, caller: Caller): Promise<Flow> {
    const unspent = (now: Flow): boolean => now.provedFor === flow.provedFor && now.address === flow.address;
    return this.deps.signIn.identify(flow, progress, caller, unspent);
  }
}
