import { randomUUID } from 'node:crypto';
import type { Uses } from '../config/base.ts';
import type { GroupTable } from '../directory/groups/group-table.ts';
import type { Memberships } from '../directory/groups/memberships.ts';
import type { Account, AccountTable } from '../directory/users/account.ts';
import { ADMIN_ROLE, type Administrators } from '../directory/users/administrators.ts';
import { blankAccount } from '../directory/users/blank-account.ts';
import {
  addressesOf,
  mainAddress,
  mainIdentifier,
  namesOf,
  verifiedAddressesOf,
} from '../directory/users/contacts.ts';
import type { Notifier } from '../directory/users/notifier.ts';
import { passwordProblem } from '../directory/users/password-rules.ts';
import { dropProvisional } from '../directory/users/provisional.ts';
import { usernameTaken } from '../directory/users/username.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import { refuseProblems } from '../kernel/validation.ts';
import type { Addresses } from '../services/addresses/addresses.ts';
import type { Events } from '../services/audit/events.ts';
import type { AccessReview } from '../sessions/access-review.ts';
import type { CredentialRemoval } from '../sessions/credential-removal.ts';
import { addressCredential } from '../sessions/evidence/credentials.ts';
import type { Sessions } from '../sessions/sessions.ts';
import type { Passwords } from '../sign-in/methods/password/passwords.ts';
import type { ProvisionalChanges } from '../sign-in/recovery/provisional-changes.ts';
import type { Registrations } from '../sign-in/registration/registrations.ts';
import type { InvitationTable } from './invitations.ts';
import type { PasswordLinks } from './password-links.ts';
import { userView, type User } from './shapes.ts';
import { changesIn, changesTo, type UserForm } from './user-form.ts';
import { found, newCredentialVersion, type UserTable } from './user-table.ts';

export interface NewUser extends UserForm {
  password?: string;
  /** Whether to send a link that sets the password. By default, when none is given. */
  invite?: boolean;
}

const NO_PASSWORD = { id: 'noPasswordToChange' };

interface Deps extends Uses<'settings' | 'clock'> {
  userTable: UserTable;
  groupTable: GroupTable;
  memberships: Memberships;
  accessReview: AccessReview;
  invitationTable: InvitationTable;
  accounts: AccountTable;
  administrators: Administrators;
  registrations: Registrations;
  passwordLinks: PasswordLinks;
  addresses: Addresses;
  passwords: Passwords;
  sessions: Sessions;
  removal: CredentialRemoval;
  provisionalChanges: ProvisionalChanges;
  notifier: Notifier;
  events: Events;
}

/** An operator's changes to who has an account, and what it says. */
export class Users {
  constructor(private readonly deps: Deps) {}

  async create({ password, invite = !password, ...form }: NewUser, caller: Caller): Promise<User> {
    const { accounts, addresses, passwords, passwordLinks, events, groupTable, settings, clock } = this.deps;
    const blank = { ...blankAccount(randomUUID(), clock.now()), roles: [settings.registration.default_role] };
    const account = { ...blank, ...changesIn(form, blank, addresses) };
    const identifier = mainIdentifier(account);
    if (invite && identifier && !mainAddress(account))
      refuseProblems({ [password ? 'invite' : 'password']: { id: 'nowhereToInvite' } });
    refuseProblems({
      email: identifier ? undefined : { id: 'addressNeeded' },
      passwordChangeRequired: account.passwordChangeRequired && !password ? NO_PASSWORD : undefined,
      password:
        password === undefined ? undefined : passwordProblem(password, namesOf(account), settings.passwords),
    });
    if (password) account.passwordHash = await passwords.hashNew(password, 'password');

    return groupTable.changingUser(async () => {
      const groups = await this.deps.memberships.named(form.groups ?? []);
      await this.#refuseTaken(account);
      if (!(await accounts.createOnce(account))) throw new Refusal('EMAIL_ALREADY_EXISTS');
      await this.#dropRegistrations(account);
      const details = { roles: account.roles };
      await events.record('user.created', { accountId: account.id, identifier, caller, details });
      await this.deps.memberships.set(account, groups, caller);
      if (invite) await passwordLinks.invite(account, caller);
      return userView({ ...account, groups });
    });
  }

  /** With `seen`, it refuses if the account has changed since then, so that a stale form cannot give back a role. */
  update(id: string, form: UserForm, caller: Caller, seen?: number): Promise<User> {
    const { userTable, memberships, addresses, notifier, events, clock } = this.deps;
    return this.#locked(id, async (before) => {
      if ((seen ?? before.updatedAt) !== before.updatedAt)
        throw new Refusal('CONFLICT', { reason: 'changed' });
      const changes = changesTo(before, form, addresses);
      if (changes.passwordChangeRequired && !before.passwordHash)
        refuseProblems({ passwordChangeRequired: NO_PASSWORD });
      const regrouped =
        form.groups && (await memberships.set(before, await memberships.named(form.groups), caller));
      if (Object.keys(changes).length === 0 && !regrouped) return before;
      const wanted = { ...before, ...changes };
      const readdressed = (['email', 'phone'] as const).filter((kind) => kind in changes);
      const verificationChanged = readdressed.length > 0 || 'emailVerified' in changes;
      const unverified = !wanted.emailVerified && !wanted.phone;
      if (verificationChanged && unverified && wanted.email && before.factors.length > 0)
        refuseProblems({ email: { id: 'mustBeVerified' } });
      await this.#refuseTaken(wanted);
      if (!wanted.roles.includes(ADMIN_ROLE) || unverified) await this.deps.administrators.keepOne(id);
      if (changes.roles || verificationChanged) await this.#voidInvitations(before);

      const after = await userTable.change(id, {
        ...changes,
        ...dropProvisional(before, ...readdressed),
        updatedAt: clock.now(),
        ...(verificationChanged && newCredentialVersion(before, clock.now())),
      });
      if (verificationChanged) await this.#dropRegistrations(after);
      const lost = verifiedAddressesOf(before).filter((one) => !verifiedAddressesOf(after).includes(one));
      await this.deps.removal.withdraw({ account: after, removed: lost.map(addressCredential), caller });
      if (changes.roles || regrouped) await this.deps.accessReview.ofUser(id, caller);
      for (const change of readdressed) await notifier.tell(before, { kind: 'changed-by-admin', change });
      if ('username' in changes)
        await notifier.tell(before, { kind: 'changed-by-admin', change: 'username' });
      const named = Object.keys(changes).map(
        (key) => ({ givenName: 'name', familyName: 'name', emailVerified: 'email' })[key] ?? key,
      );
      for (const change of new Set(named)) {
        const roles = change === 'roles' ? { roles: after.roles, rolesBefore: before.roles } : {};
        const who = { accountId: id, identifier: mainIdentifier(after), caller };
        await events.record('user.updated', { ...who, details: { change, ...roles } });
      }
      return after;
    }).then(userView);
  }

  /** Ends every session and token, offline grants included. */
  disable(id: string, caller: Caller): Promise<User> {
    const { userTable, sessions, events, clock } = this.deps;
    return this.#locked(id, async (account) => {
      if (account.status === 'disabled') return account;
      await this.deps.administrators.keepOne(id);
      await this.#voidInvitations(account);
      await this.deps.provisionalChanges.cancel(account, caller);
      const disabled = await userTable.change(id, {
        status: 'disabled',
        ...newCredentialVersion(account, clock.now()),
      });
      await sessions.endAll(id, { reason: 'account_disabled', caller });
      await events.record('user.disabled', { accountId: id, identifier: mainIdentifier(account), caller });
      return disabled;
    }).then(userView);
  }

  enable(id: string, caller: Caller): Promise<User> {
    const { userTable, events, clock } = this.deps;
    return this.#locked(id, async (account) => {
      if (account.status === 'active') return account;
      await events.record('user.enabled', { accountId: id, identifier: mainIdentifier(account), caller });
      return userTable.change(id, { status: 'active', ...newCredentialVersion(account, clock.now()) });
    }).then(userView);
  }

  delete(id: string, caller: Caller): Promise<void> {
    const { accounts, sessions, events } = this.deps;
    return this.#locked(id, async (account) => {
      await this.deps.administrators.keepOne(id);
      await this.#voidInvitations(account);
      await sessions.endAll(id, { reason: 'account_deleted', caller });
      await accounts.erase(account);
      // After the erasing, which would take the operator's IP address out of it too.
      await events.record('user.deleted', { accountId: id, caller });
    });
  }

  #locked<T>(id: string, work: (account: Account) => Promise<T>): Promise<T> {
    const { userTable, groupTable } = this.deps;
    return groupTable.changingUser(async () => work(found(await userTable.lock(id))));
  }

  /** It also claims the username, for good if the transaction commits. */
  async #refuseTaken(account: Account): Promise<void> {
    for (const kind of ['email', 'phone'] as const) {
      const holder = account[kind] && (await this.deps.accounts.findByAddress(account[kind]));
      if (holder && holder.id !== account.id)
        throw new Refusal('EMAIL_ALREADY_EXISTS', { fields: { [kind]: { id: 'addressTaken' } } });
    }
    if (account.username && !(await this.deps.accounts.claimUsernameOnce(account.username, account.id)))
      throw usernameTaken();
  }

  async #dropRegistrations(account: Account): Promise<void> {
    for (const address of addressesOf(account))
      if (address !== account.email || account.emailVerified)
        await this.deps.registrations.dropAllFor(address);
  }

  /** A link that is still out would undo what is being done. */
  async #voidInvitations({ id, email }: Account): Promise<void> {
    await this.deps.invitationTable.deleteAllFor(email ?? undefined, id);
  }
}
