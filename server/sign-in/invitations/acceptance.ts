import { randomUUID } from 'node:crypto';
import type { Uses } from '../../config/base.ts';
import type { GroupTable } from '../../directory/groups/group-table.ts';
import { MOST_GROUPS_OF_A_USER } from '../../directory/groups/group.ts';
import type { Memberships } from '../../directory/groups/memberships.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import { blankAccount } from '../../directory/users/blank-account.ts';
import { chosenUsernameProblem, tidyUsername } from '../../directory/users/chosen-username.ts';
import { passwordProblem } from '../../directory/users/password-rules.ts';
import { MOST_OWN_ROLES } from '../../directory/users/roles.ts';
import type { UnverifiedAddresses } from '../../directory/users/unverified.ts';
import { usernameTaken } from '../../directory/users/username.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { refuseProblems, textProblem, tidyText } from '../../kernel/validation.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';
import type { LiveSession } from '../../sessions/session.ts';
import { accountChanged } from '../flow/demand.ts';
import type { Risk } from '../protection/risk.ts';
import type { Registrations } from '../registration/registrations.ts';
import { factsOfInvitation, inviteeOf, type UserInvitation, type UserInvitationTable } from './invitation.ts';
import type { InviteeSignIn, Joined } from './invitee-sign-in.ts';

export type JoinForm = Record<'firstName' | 'lastName' | 'username' | 'password', string>;

export interface OpenedInvitation extends UserInvitation {
  /** Left out once the invitation has been accepted, or has expired. */
  invitee?: ReturnType<typeof inviteeOf>;
}

interface Deps extends Uses<'settings' | 'clock' | 'transactions'> {
  table: UserInvitationTable;
  accounts: AccountTable;
  groupTable: GroupTable;
  memberships: Memberships;
  unverified: UnverifiedAddresses;
  registrations: Registrations;
  inviteeSignIn: InviteeSignIn;
  passwords: { hashNew(password: string, field: 'password'): Promise<string> };
  limits: Limits;
  risk: Risk;
  events: Events;
}

/** Accepting an invitation. An admin chose the invitee, so `registration.enabled`, `domains` and `approval` do not apply. */
export class InvitationAcceptance {
  constructor(private readonly deps: Deps) {}

  /** Uses nothing up. */
  async open(tokenHash: string): Promise<OpenedInvitation | undefined> {
    const { table, accounts, clock } = this.deps;
    const invitation = await table.findByHash(tokenHash);
    if (!invitation || invitation.acceptedAt !== null || invitation.expiresAt <= clock.now())
      return invitation;
    const { email, accountId } = invitation;
    const invitee = inviteeOf(await accounts.findByAddress(email), email);
    const hasMoved = accountId !== null && (typeof invitee !== 'object' || invitee.id !== accountId);
    return hasMoved ? undefined : { ...invitation, invitee };
  }

  /** An account that awaits approval could not sign in to accept. The invitation is that approval, once its link is followed. */
  async approve(
    { id: invitationId, email, actor }: UserInvitation,
    invitee: Account,
    caller: Caller,
  ): Promise<void> {
    const { accounts, events, transactions, clock } = this.deps;
    await transactions.run(async () => {
      if (!(await accounts.lock(invitee.id))?.approvalPending) return;
      const changes = { approvalPending: false, approvalClientId: null, updatedAt: clock.now() };
      if (!(await accounts.update(invitee, changes))) return;
      const details = { invitationId, invitedBy: actor ?? undefined };
      await events.record('approval.granted', { accountId: invitee.id, identifier: email, caller, details });
    });
  }

  /** For an email address that has no account. The link has verified it. */
  async signUp(invitation: UserInvitation, form: JoinForm, caller: Caller): Promise<Joined> {
    const { accounts, groupTable, unverified, registrations, events } = this.deps;
    const { email, tokenHash } = invitation;
    const clientId = invitation.clientId ?? undefined;
    const account = await this.#accountFrom(invitation, form, caller);

    return groupTable.changingUser(async () => {
      const current = await this.#use(tokenHash);
      await unverified.release(email, account.id, caller);
      if (current.invitee !== 'new' || !(await accounts.createOnce(account)))
        throw new Refusal('EMAIL_ALREADY_EXISTS');
      if (account.username && !(await accounts.claimUsernameOnce(account.username, account.id)))
        throw usernameTaken();
      await registrations.dropAllFor(email);
      const who = { accountId: account.id, identifier: email, clientId, caller };
      await events.record('user.created', { ...who, details: { roles: account.roles } });
      await this.#admit(account, current, caller);
      const chosePassword = account.passwordHash !== null;
      return { account: { ...account, groups: current.groups }, clientId, chosePassword, isSignUp: true };
    });
  }

  /** For an account that has signed in as usual. It gains roles and groups, and none of its credentials changes. */
  join(live: LiveSession, tokenHash: string, caller: Caller): Promise<UserInvitation> {
    const { accounts, groupTable, events, clock } = this.deps;
    return groupTable.changingUser(async () => {
      const before = await accounts.lock(live.account.id);
      const invitation = await this.#use(tokenHash);
      if (before?.email !== invitation.email || !before.emailVerified)
        throw new Refusal('FORBIDDEN', { reason: 'otherInvitee' });
      const roles = [...new Set([...before.roles, ...invitation.roles])];
      const gainsRoles = roles.length > before.roles.length;
      if (gainsRoles && roles.length > MOST_OWN_ROLES) throw pastLimit();
      if (!(await accounts.update(live.account, { roles, updatedAt: clock.now() }))) throw accountChanged();
      const details = { change: 'roles', roles, rolesBefore: before.roles };
      if (gainsRoles)
        await events.record('user.updated', {
          accountId: before.id,
          identifier: before.email,
          caller,
          details,
        });
      await this.#admit(before, invitation, caller);
      return invitation;
    });
  }

  async #accountFrom(invitation: UserInvitation, form: JoinForm, caller: Caller): Promise<Account> {
    const { accounts, inviteeSignIn, passwords, limits, risk, settings, clock } = this.deps;
    const { id, email, roles, clientId } = invitation;
    const { username: wanted, default_role } = settings.registration;
    const username = wanted === 'off' ? '' : tidyUsername(form.username);
    const [givenName, familyName] = [tidyText(form.firstName), tidyText(form.lastName)];
    const asksPassword = inviteeSignIn.asksPassword(clientId);
    refuseProblems({
      firstName: textProblem(givenName, false),
      lastName: textProblem(familyName, false),
      username:
        username || wanted === 'required' ? chosenUsernameProblem(username, settings.name) : undefined,
      password: asksPassword
        ? passwordProblem(form.password, [email, username], settings.passwords)
        : undefined,
    });
    if (username) await limits.usernameChoice(id);
    if (username && (await accounts.ownerOfUsername(username))) throw usernameTaken();
    // The hook's "challenge" asks for nothing more: the link has done what a code would.
    await risk.ask('register', { identifier: email, clientId: clientId ?? undefined }, caller);
    return {
      ...blankAccount(randomUUID(), clock.now()),
      email,
      emailVerified: true,
      username: username || null,
      givenName,
      familyName,
      locale: caller.locale ?? null,
      roles: roles.length > 0 ? roles : [default_role],
      passwordHash: asksPassword ? await passwords.hashNew(form.password, 'password') : null,
    };
  }

  /** A refusal later in the transaction leaves it unused. */
  async #use(tokenHash: string): Promise<OpenedInvitation> {
    const { table, clock } = this.deps;
    const invitation = await this.open(tokenHash);
    if (!invitation || !(await table.acceptOnce(tokenHash, clock.now())))
      throw new Refusal('INVALID_RESET_TOKEN', { reason: 'invitation' });
    return invitation;
  }

  async #admit(account: Account, invitation: UserInvitation, caller: Caller): Promise<void> {
    const { memberships, events } = this.deps;
    const groups = new Map([...account.groups, ...invitation.groups].map((group) => [group.id, group]));
    if (groups.size > MOST_GROUPS_OF_A_USER) throw pastLimit();
    await memberships.set(account, [...groups.values()], caller);
    const facts = factsOfInvitation(invitation);
    const details = { ...facts.details, invitedBy: invitation.actor ?? undefined };
    await events.record('invitation.accepted', { ...facts, accountId: account.id, caller, details });
  }
}

function pastLimit(): Refusal {
  return new Refusal('CONFLICT', { reason: 'invitationPastLimit' });
}
