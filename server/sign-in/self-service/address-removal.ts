import type { Uses } from '../../config/base.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import { verifiedAddressesOf } from '../../directory/users/contacts.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import { typedPasswordProblem } from '../../directory/users/password-rules.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import { kindOf, type Addresses, type AddressKind } from '../../services/addresses/addresses.ts';
import type { Events } from '../../services/audit/events.ts';
import type { CredentialRemoval } from '../../sessions/credential-removal.ts';
import { addressCredential } from '../../sessions/evidence/credentials.ts';
import { ADD_CREDENTIAL } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { accountChanged, demand } from '../flow/demand.ts';
import type { MethodList } from '../flow/method-list.ts';
import type { PasswordCheck } from '../methods/password/password-check.ts';

interface Deps extends Uses<'settings' | 'clock' | 'transactions'> {
  accounts: AccountTable;
  addresses: Addresses;
  methods: MethodList;
  sessions: Sessions;
  removal: CredentialRemoval;
  passwordCheck: PasswordCheck;
  notifier: Notifier;
  events: Events;
}

/** Removing one's email address or phone number. It cannot be undone, so it takes all that a final change takes. */
export class AddressRemoval {
  constructor(private readonly deps: Deps) {}

  /** The address that would get the account's codes afterwards. */
  remaining(account: Account, kind: AddressKind): string | undefined {
    const others = verifiedAddressesOf(account).filter((address) => kindOf(address) !== kind);
    return this.deps.addresses.routesTo(...others)[0]?.to;
  }

  /** Why it cannot be removed, whoever asks. */
  obstacle(account: Account, kind: AddressKind): Refusal | undefined {
    const refused = (reason: string): Refusal => new Refusal('FORBIDDEN', { reason });
    // The previous address is what can undo a change that is waiting.
    if (account.provisionalEndsAt !== null) return refused('changeWaiting');
    if (account[kind] === null) return new Refusal('NOT_FOUND', { reason: 'address' });
    // Or removing it would get round the list, as signing up by phone would.
    if (kind === 'email' && this.deps.settings.registration.domains.allow.length > 0)
      return refused('emailRequired');
    return this.remaining(account, kind) ? undefined : refused('lastAddress');
  }

  /** An access token that an API is also shown must come with the password. */
  async remove(live: LiveSession, kind: AddressKind, caller: Caller, password?: string): Promise<void> {
    const { passwordCheck, transactions, clock } = this.deps;
    demand(live, ADD_CREDENTIAL, clock.now());
    if (password || live.byToken === 'shared') {
      refuseProblems({ password: typedPasswordProblem(password ?? '') });
      await passwordCheck.ofAccount(live, password ?? '', caller);
    }
    await transactions.run(() => this.#remove(live, kind, caller));
  }

  async #remove(live: LiveSession, kind: AddressKind, caller: Caller): Promise<void> {
    const { accounts, methods, sessions, removal, notifier, events, clock } = this.deps;
    const account = await accounts.update(live.account, { updatedAt: clock.now() });
    if (!account) throw accountChanged();
    const obstacle = this.obstacle(account, kind);
    if (obstacle) throw obstacle;

    const gone = kind === 'email' ? { email: null, emailVerified: false } : { phone: null };
    // With that left, a token alone could fill the gap for good.
    const changed = await accounts.changeCredentialsOnce(
      account,
      { ...gone, unprovedAddress: null },
      clock.now(),
    );
    if (!changed || !(await sessions.carryOver(live.session, changed))) throw accountChanged();
    await methods.keepOne(changed);
    const removed = verifiedAddressesOf(account).filter((address) => kindOf(address) === kind);
    await removal.withdraw(
      { account: changed, removed: removed.map(addressCredential), caller },
      live.session.id,
    );
    const change = `${kind}_removed` as const;
    const who = { accountId: account.id, identifier: account[kind] ?? undefined, caller };
    await events.record('user.updated', { ...who, details: { change } });
    for (const to of verifiedAddressesOf(account)) await notifier.changed(account, change, caller, [to]);
  }
}
