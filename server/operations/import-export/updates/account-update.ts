import { randomUUID } from 'node:crypto';
import type { InvitationTable } from '../../../admin/invitations.ts';
import { newCredentialVersion, type UserTable } from '../../../admin/user-table.ts';
import type { Uses } from '../../../config/base.ts';
import type { GroupTable } from '../../../directory/groups/group-table.ts';
import { groupNameKey } from '../../../directory/groups/group.ts';
import type { Memberships } from '../../../directory/groups/memberships.ts';
import type { Account, AccountTable } from '../../../directory/users/account.ts';
import { ADMIN_ROLE, type Administrators } from '../../../directory/users/administrators.ts';
import { mainIdentifier, verifiedAddressesOf } from '../../../directory/users/contacts.ts';
import { kindsOf, type FactorTable } from '../../../directory/users/factor.ts';
import { handleOf, type IdentityTable } from '../../../directory/users/identity.ts';
import { usernameTaken } from '../../../directory/users/username.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { Events } from '../../../services/audit/events.ts';
import type { AccessReview } from '../../../sessions/access-review.ts';
import type { CredentialRemoval } from '../../../sessions/credential-removal.ts';
import { addressCredential, type Credential } from '../../../sessions/evidence/credentials.ts';
import type { Sessions } from '../../../sessions/sessions.ts';
import type { MethodList } from '../../../sign-in/flow/method-list.ts';
import type { DeviceTrust } from '../../../sign-in/flow/method.ts';
import type { ProvisionalChanges } from '../../../sign-in/recovery/provisional-changes.ts';
import type { Registrations } from '../../../sign-in/registration/registrations.ts';
import type { Plan } from './planning.ts';

interface Deps extends Uses<'clock'> {
  userTable: UserTable;
  accounts: AccountTable;
  factorTable: FactorTable;
  identities: IdentityTable;
  groupTable: GroupTable;
  invitationTable: InvitationTable;
  memberships: Memberships;
  administrators: Administrators;
  methods: MethodList;
  sessions: Sessions;
  devices: DeviceTrust;
  removal: CredentialRemoval;
  accessReview: AccessReview;
  provisionalChanges: ProvisionalChanges;
  registrations: Registrations;
  events: Events;
}

const LOGGED_AS: Record<string, string> = { givenName: 'name', familyName: 'name', emailVerified: 'email' };
const OF_CREDENTIALS = ['email', 'emailVerified', 'phone', 'passwordHash', 'status'];

/** Carries out a plan, with all that an admin's change of the same things would set off, but for mail to the user. */
export class AccountUpdate {
  constructor(private readonly deps: Deps) {}

  /** Call it within `changingUser`, with the account's row locked. */
  async apply(before: Account, plan: Plan, caller: Caller): Promise<void> {
    const { userTable, accounts, factorTable, invitationTable, removal, accessReview, clock } = this.deps;
    const { id } = before;
    const { changes } = plan;
    const ofCredentials =
      OF_CREDENTIALS.some((key) => key in changes) || plan.removed.length + plan.added.length > 0;
    await this.keepAnAdmin(before, plan);
    if (changes.username && !(await accounts.claimUsernameOnce(changes.username, id))) throw usernameTaken();
    // A link that is still out would undo what is being done.
    if (ofCredentials || changes.roles) await invitationTable.deleteAllFor(before.email ?? undefined, id);
    if (changes.status === 'disabled') await this.deps.provisionalChanges.cancel(before, caller);

    const removed = await this.#changeFactors(id, plan);
    const regrouped = await this.#regroup(before, plan, caller);
    const after = await userTable.change(id, {
      ...changes,
      updatedAt: clock.now(),
      ...(ofCredentials && {
        factors: kindsOf(await factorTable.allOf(id)),
        ...newCredentialVersion(before, clock.now()),
      }),
    });

    const [had, has] = [verifiedAddressesOf(before), verifiedAddressesOf(after)];
    for (const address of has.filter((one) => !had.includes(one)))
      await this.deps.registrations.dropAllFor(address);
    removed.push(...had.filter((one) => !has.includes(one)).map(addressCredential));
    await this.#endSessions(before, plan, caller);
    await removal.withdraw({ account: after, removed, caller });
    if (changes.roles || regrouped) await accessReview.ofUser(id, caller);
    await this.#log(before, after, plan, caller);
  }

  async keepAnAdmin({ id, roles }: Account, { changes }: Plan): Promise<void> {
    const demoted = changes.status === 'disabled' || changes.roles?.includes(ADMIN_ROLE) === false;
    if (demoted && roles.includes(ADMIN_ROLE)) await this.deps.administrators.keepOne(id);
  }

  /** Social logins too. Gives the credentials that went. */
  async #changeFactors(accountId: string, { added, removed }: Plan): Promise<Credential[]> {
    const { methods, factorTable, identities, clock } = this.deps;
    const gone: Credential[] = [];
    for (const { factor, identity } of removed) {
      if (factor) gone.push(...((await methods.removeFactor(accountId, factor.id))?.removed ?? []));
      if (!identity) continue;
      await identities.delete(identity);
      gone.push({ kind: 'upstream', id: handleOf(identity) });
    }
    // Dated now, because a restore tells by that date what was added since its backup.
    const fresh = { accountId, createdAt: clock.now(), lastUsedAt: null };
    for (const { factor, identity } of added) {
      const inserted = factor
        ? await factorTable.insertOnce({ ...factor, id: randomUUID(), ...fresh })
        : identity && (await identities.insertOnce({ label: null, ...identity, ...fresh }));
      if (!inserted) throw new Refusal('CONFLICT');
    }
    return gone;
  }

  async #regroup(account: Account, { joined, left }: Plan, caller: Caller): Promise<boolean> {
    const { groupTable, memberships } = this.deps;
    if (joined.length + left.length === 0) return false;
    const staying = account.groups.filter(({ name }) => !left.includes(groupNameKey(name)));
    const groups = await groupTable.findByNames(joined.map(({ name }) => name));
    return memberships.set(account, [...staying, ...groups], caller);
  }

  async #endSessions({ id, passwordHash }: Account, { changes }: Plan, caller: Caller): Promise<void> {
    const { sessions, devices } = this.deps;
    if (changes.status === 'disabled') await sessions.endAll(id, { reason: 'account_disabled', caller });
    // No session rests on a password that the account did not have.
    if (!changes.passwordHash || passwordHash === null) return;
    await sessions.endAll(id, { reason: 'password_changed', caller });
    await devices.forgetAll(id, caller);
  }

  async #log(
    before: Account,
    after: Account,
    { changes, added, removed }: Plan,
    caller: Caller,
  ): Promise<void> {
    const { events } = this.deps;
    const who = { accountId: after.id, identifier: mainIdentifier(after), caller };
    const { passwordHash, status, ...others } = changes;
    const by = 'import';
    if (passwordHash) await events.record('password.changed', { ...who, details: { by } });
    if (status)
      await events.record(status === 'disabled' ? 'user.disabled' : 'user.enabled', {
        ...who,
        details: { by },
      });
    for (const change of new Set([
      ...Object.keys(others).map((key) => LOGGED_AS[key] ?? key),
      ...removed.map(({ kind, identity }) => (identity ? 'upstream_unlinked' : `${kind}_removed`)),
      ...added.map(({ kind, identity }) => (identity ? 'upstream_linked' : `${kind}_added`)),
    ])) {
      const roles = change === 'roles' ? { roles: after.roles, rolesBefore: before.roles } : {};
      await events.record('user.updated', { ...who, details: { change, by, ...roles } });
    }
  }
}
