import type { Uses } from '../../config/base.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import {
  holdsAddress,
  toldOfChange,
  unverifiedAddressesOf,
  verified,
  verifiedAddressesOf,
} from '../../directory/users/contacts.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import { typedPasswordProblem } from '../../directory/users/password-rules.ts';
import { asShown, dropProvisional } from '../../directory/users/provisional.ts';
import type { UnverifiedAddresses } from '../../directory/users/unverified.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal, type FieldProblem } from '../../kernel/refusal.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import { kindOf, type Addresses, type AddressKind, type Route } from '../../services/addresses/addresses.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';
import type { CredentialRemoval } from '../../sessions/credential-removal.ts';
import { addressCredential } from '../../sessions/evidence/credentials.ts';
import { meets } from '../../sessions/evidence/next-step.ts';
import { ADD_CREDENTIAL, SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { SentCode } from '../flow/challenge.ts';
import type { CodeCheck } from '../flow/code-check.ts';
import { accountChanged, demand } from '../flow/demand.ts';
import { bindingOf, type Enrollee, type InSignIn } from '../flow/enrollee.ts';
import { flowExpired, type Flow, type Flows } from '../flow/flows.ts';
import { pickRoute, type CodeSender } from '../methods/one-time-code/code-sender.ts';
import type { PasswordCheck } from '../methods/password/password-check.ts';
import type { ProvisionalChanges } from '../recovery/provisional-changes.ts';
import { domainProblem, noLongerAllowed } from '../registration/domains.ts';
import type { Registrations } from '../registration/registrations.ts';

interface Deps extends Uses<'settings' | 'clock' | 'transactions'> {
  accounts: AccountTable;
  addresses: Addresses;
  registrations: Registrations;
  unverified: UnverifiedAddresses;
  provisionalChanges: ProvisionalChanges;
  sessions: Sessions;
  removal: CredentialRemoval;
  flows: Flows;
  codeSender: CodeSender;
  codeCheck: CodeCheck;
  passwordCheck: PasswordCheck;
  limits: Limits;
  notifier: Notifier;
  events: Events;
}

interface TokenRequest {
  address: string;
  channel?: string;
  password?: string;
}

/** The new address is verified by a code, in a flow that belongs to one session or sign-in, and then the old one is told. */
export class AddressChange {
  constructor(private readonly deps: Deps) {}

  /** From /account. Sends the code too, unless there is a channel to choose. */
  async begin(live: LiveSession, kind: AddressKind, typed: string, caller: Caller): Promise<void> {
    demand(live, ADD_CREDENTIAL, this.deps.clock.now());
    const flow = await this.#turnTo(live, kind, typed, true);
    if (!flow.challenge && this.routes(flow).length === 1) await this.#send(live, flow, undefined, caller);
  }

  /** For an account that has no address, from the one box that takes either kind. */
  async beginInSignIn(at: InSignIn, typed: string, caller: Caller): Promise<void> {
    const flow = await this.#turnTo(at, undefined, typed, true);
    if (!flow.challenge && this.routes(flow).length === 1) await this.#send(at, flow, undefined, caller);
  }

  /** From the JSON API. Unless the request shows that it is the owner's, the change will be provisional. */
  async beginWithToken(live: LiveSession, request: TokenRequest, caller: Caller): Promise<void> {
    const { passwordCheck, clock } = this.deps;
    const { address, channel, password } = request;
    demand(live, SENSITIVE_CHANGE, clock.now());
    if (password) {
      refuseProblems({ password: typedPasswordProblem(password) });
      await passwordCheck.ofAccount(live, password, caller);
    }
    const byOwner =
      (!!password || live.byToken === 'private') && meets(live.session.evidence, ADD_CREDENTIAL, clock.now());
    await this.#send(live, await this.#turnTo(live, kindOf(address), address, byOwner), channel, caller);
  }

  async pending(live: Enrollee): Promise<Flow | undefined> {
    const flow = await this.deps.flows.find(flowIdOf(live));
    return flow?.address ? flow : undefined;
  }

  routes({ address = '' }: Flow): Route[] {
    return this.deps.addresses.routesTo(address);
  }

  async send(live: Enrollee, channel: string | undefined, caller: Caller): Promise<void> {
    await this.#send(live, await this.#open(live), channel, caller);
  }

  async confirm(live: LiveSession, code: string, caller: Caller): Promise<AddressKind> {
    const { accounts, provisionalChanges, transactions } = this.deps;
    const { flow, sent } = await this.useCode(live, code, caller);
    const address = sent.to;

    await transactions.run(async () => {
      const account = await accounts.update(live.account, { updatedAt: this.deps.clock.now() });
      if (!account) throw accountChanged();
      await this.#clearFor(account, address, caller);
      await (flow.byOwner || isNoChange(account, address)
        ? this.#replace({ ...live, account }, address, caller)
        : provisionalChanges.begin({ ...live, account }, address, caller));
    });
    return kindOf(address);
  }

  async useCode(live: Enrollee, code: string, caller: Caller): Promise<{ flow: Flow; sent: SentCode }> {
    return this.deps.codeCheck.useOnce(await this.#open(live), code, caller, (current, { to }) => {
      if (current.address !== to) throw flowExpired('changeOver');
      return { ...current, address: undefined };
    });
  }

  /** Call it with the account's row locked, once `useCode` has passed. */
  async giveFirst(account: Account, address: string, caller: Caller): Promise<Account | undefined> {
    await this.#clearFor(account, address, caller);
    return this.#store(account, address, caller);
  }

  async #clearFor(account: Account, address: string, caller: Caller): Promise<void> {
    if (this.#domainProblem(account, address)) throw noLongerAllowed();
    if (await this.#isTaken(address, account)) throw new Refusal('EMAIL_ALREADY_EXISTS');
    await this.deps.unverified.release(address, account.id, caller);
    await this.deps.registrations.dropAllFor(address);
  }

  async #store(account: Account, address: string, caller: Caller): Promise<Account | undefined> {
    const { accounts, events, clock } = this.deps;
    const kind = kindOf(address);
    const details = { change: kind };
    await events.record('user.updated', { accountId: account.id, identifier: address, caller, details });
    const changes = { ...verified(address), ...dropProvisional(account, kind), unprovedAddress: null };
    return accounts.changeCredentialsOnce(account, changes, clock.now());
  }

  async #turnTo(
    live: Enrollee,
    kind: AddressKind | undefined,
    typed: string,
    byOwner: boolean,
  ): Promise<Flow> {
    const { addresses, flows, limits } = this.deps;
    const { address, problem } = addresses.readReachable(typed, kind);
    // The owner may go through it again to make a provisional address final.
    const same = [asShown(live.account), ...(byOwner ? [live.account] : [])].every((account) =>
      verifiedAddressesOf(account).includes(address),
    );
    refuseProblems({
      [kind ?? 'email']:
        problem ?? (same ? { id: 'addressSame' } : this.#domainProblem(live.account, address)),
    });
    await limits.addressChange(live.account.id);
    return flows.turnTo(flowIdOf(live), address, {}, byOwner);
  }

  /** For an address that another account has verified, everything happens but the sending. */
  async #send({ account }: Enrollee, flow: Flow, channel: string | undefined, caller: Caller): Promise<void> {
    const route = pickRoute(this.routes(flow), channel, flow.challenge);
    const about = {
      accountId: account.id,
      subjectId: account.id,
      withhold: await this.#isTaken(route.to, account),
    };
    const wantedBy = (now: Flow): boolean => now.address === route.to;
    await this.deps.codeSender.sendPlain(
      flow,
      { purpose: 'change-address', route, wantedBy, ...about },
      caller,
    );
  }

  async #replace({ account, session }: LiveSession, address: string, caller: Caller): Promise<void> {
    const { sessions, removal, notifier } = this.deps;
    const kind = kindOf(address);
    const changed = await this.#store(account, address, caller);
    if (!changed || !(await sessions.carryOver(session, changed))) throw accountChanged();
    const replaced = verifiedAddressesOf(account).filter((one) => kindOf(one) === kind && one !== address);
    await removal.withdraw({ account, removed: replaced.map(addressCredential), caller }, session.id);
    for (const to of toldOfChange(account, kind)) await notifier.changed(account, kind, caller, [to]);
  }

  /** The email address that the account has already may have come from an admin or an import. */
  #domainProblem({ email }: Account, address: string): FieldProblem | undefined {
    return address === email ? undefined : domainProblem(address, this.deps.settings);
  }

  async #isTaken(address: string, { id }: Account): Promise<boolean> {
    const holder = await this.deps.accounts.findByAddress(address);
    return holdsAddress(holder, address) && holder.id !== id;
  }

  async #open(live: Enrollee): Promise<Flow> {
    const flow = await this.pending(live);
    if (!flow) throw flowExpired('changeOver');
    return flow;
  }
}

/** Going back to the previous address, or verifying the second one that was given at sign-up. Neither is a token holder's choice. */
function isNoChange(account: Account, address: string): boolean {
  const present = verifiedAddressesOf(account).find((one) => kindOf(one) === kindOf(address));
  return present ? present === address : unverifiedAddressesOf(account).includes(address);
}

/** A change that was begun before the password, an address or the factors changed is no longer found. */
function flowIdOf(live: Enrollee): string {
  return `change ${bindingOf(live)} ${live.account.credentialVersion}`;
}
