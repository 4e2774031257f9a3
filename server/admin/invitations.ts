import { randomUUID } from 'node:crypto';
import type { Uses } from '../config/base.ts';
import { CONSOLE_CLIENT } from '../directory/clients/built-in.ts';
import type { Account, AccountTable } from '../directory/users/account.ts';
import { ADMIN_ROLE, type Administrators } from '../directory/users/administrators.ts';
import { blankAccount } from '../directory/users/blank-account.ts';
import { mainAddress } from '../directory/users/contacts.ts';
import type { Notifier } from '../directory/users/notifier.ts';
import { passwordProblem } from '../directory/users/password-rules.ts';
import type { UnverifiedAddresses } from '../directory/users/unverified.ts';
import type { Caller } from '../kernel/caller.ts';
import { DAY } from '../kernel/clock.ts';
import { Refusal } from '../kernel/refusal.ts';
import { hashSecret, newSecret } from '../kernel/secrets.ts';
import { refuseProblems } from '../kernel/validation.ts';
import type { Addresses } from '../services/addresses/addresses.ts';
import type { Events } from '../services/audit/events.ts';
import type { Consents } from '../sessions/consents.ts';
import type { InviteeSignIn } from '../sign-in/invitations/invitee-sign-in.ts';
import type { Passwords } from '../sign-in/methods/password/passwords.ts';
import type { HandOver } from '../sign-in/recovery/hand-over.ts';
import type { ProvisionalChanges } from '../sign-in/recovery/provisional-changes.ts';
import type { Registrations } from '../sign-in/registration/registrations.ts';
import { iso } from './lists.ts';
import type { UserAccess } from './user-access.ts';
import { found, type UserTable } from './user-table.ts';

export interface Invitation {
  /** Null for the first admin's, whose page asks for it. */
  email: string | null;
  /** The account that had the address then. The link is for no other. */
  accountId: string | null;
  role: string;
  actor: string;
  expiresAt: number;
}

export interface InvitationTable {
  insert(tokenHash: string, invitation: Invitation): Promise<void>;
  find(tokenHash: string, now: number): Promise<Invitation | undefined>;
  takeOnce(tokenHash: string, now: number): Promise<boolean>;
  /** Those for either. Null is the first admin's. Gives how many there were. */
  deleteAllFor(email: string | null | undefined, accountId?: string): Promise<number>;
}

export interface Acceptance {
  token: string;
  email: string;
  password: string;
  removeFactors: boolean;
}

interface Deps extends Uses<'config' | 'clock' | 'transactions'> {
  invitationTable: InvitationTable;
  userTable: UserTable;
  accounts: AccountTable;
  administrators: Administrators;
  registrations: Registrations;
  unverified: UnverifiedAddresses;
  handOver: HandOver;
  provisionalChanges: ProvisionalChanges;
  consents: Consents;
  userAccess: UserAccess;
  addresses: Addresses;
  passwords: Passwords;
  inviteeSignIn: InviteeSignIn;
  notifier: Notifier;
  events: Events;
}

export const INVITATION_LIFE = DAY;

/** Only someone who has the role already is known to have set them up. They then still need one to sign in. */
export function mayKeepFactors({ emailVerified, roles }: Account, role: string): boolean {
  return emailVerified && roles.includes(role);
}

/** One-time links to the console, for whoever can run Gatehouse's commands. They work with no mail, and for a locked-out admin. */
export class Invitations {
  constructor(private readonly deps: Deps) {}

  get asksPassword(): boolean {
    return this.deps.inviteeSignIn.asksPassword(CONSOLE_CLIENT);
  }

  async invite(
    typed: string,
    role: string,
    caller: Caller,
  ): Promise<{ email: string; link: string; expiresAt: string }> {
    const { addresses, events, transactions } = this.deps;
    const { address: email, problem } = addresses.read(typed, 'email');
    refuseProblems({ email: problem });
    this.#refuseDeadEnd();
    return transactions.run(async () => {
      const accountId = (await this.#ownerOf(email))?.id;
      await events.record('admin.invited', { accountId, identifier: email, caller, details: { role } });
      return {
        email,
        ...(await this.#issue({ email, accountId: accountId ?? null, role, actor: caller.actor ?? '' })),
      };
    });
  }

  async withdraw(typed: string, caller: Caller): Promise<void> {
    const { invitationTable, addresses, events, transactions } = this.deps;
    const { address: identifier, problem } = addresses.read(typed, 'email');
    refuseProblems({ email: problem });
    await transactions.run(async () => {
      if ((await invitationTable.deleteAllFor(identifier)) === 0)
        throw new Refusal('NOT_FOUND', { reason: 'invitation' });
      await events.record('admin.uninvited', { identifier, caller });
    });
  }

  /** In local mode, while there is no admin. */
  async firstLink(): Promise<string | undefined> {
    return (await this.#firstIsWanted())
      ? (await this.#issue({ email: null, accountId: null, role: ADMIN_ROLE, actor: 'cli:start' })).link
      : undefined;
  }

  /** Uses nothing up. */
  async inspect(token: string): Promise<(Invitation & { account?: Account }) | undefined> {
    const { invitationTable, clock } = this.deps;
    const invitation = await invitationTable.find(hashSecret(token), clock.now());
    if (!invitation?.email) return invitation && (await this.#firstIsWanted()) ? invitation : undefined;
    const account = await this.#ownerOf(invitation.email);
    return invitation.accountId && invitation.accountId !== account?.id
      ? undefined
      : { ...invitation, account };
  }

  /** Makes the account, or takes over the one that has the address: every earlier sign-in and recovery method goes. */
  async accept(typed: Acceptance, visitor: Caller): Promise<Account> {
    const { invitationTable, accounts, registrations, addresses, passwords, events, transactions, clock } =
      this.deps;
    const invitation = await this.inspect(typed.token);
    if (!invitation) throw new Refusal('INVALID_RESET_TOKEN');
    const { address: email, problem } = addresses.read(invitation.email ?? typed.email, 'email');
    this.#refuseDeadEnd();
    const [{ asksPassword }, { settings }] = [this, this.deps.config];
    const password = asksPassword ? passwordProblem(typed.password, email, settings.passwords) : undefined;
    refuseProblems({ email: problem, password });
    const passwordHash = asksPassword ? await passwords.hashNew(typed.password, 'password') : null;
    const verified = { email, emailVerified: true, passwordHash, passwordChangeRequired: false };
    const [{ role, actor }, now] = [invitation, clock.now()];
    const caller = { ...visitor, actor };

    return transactions.run(async () => {
      const holder = await this.#ownerOf(email);
      const existing = holder && (await this.deps.userTable.lock(holder.id));
      if (!(await invitationTable.takeOnce(hashSecret(typed.token), now)))
        throw new Refusal('INVALID_RESET_TOKEN');
      const account = existing
        ? await this.#takeOver(existing, verified, role, typed, caller)
        : { ...blankAccount(randomUUID(), now), ...verified, roles: [role] };
      if (!existing) await this.#release(email, account.id, caller);
      if (!existing && !(await accounts.createOnce(account))) throw new Refusal('EMAIL_ALREADY_EXISTS');
      await registrations.dropAllFor(email);
      const who = { accountId: account.id, identifier: email, caller };
      if (!existing) await events.record('user.created', { ...who, details: { roles: account.roles } });
      const details = { role, recovered: existing?.roles.includes(role) ?? false };
      await events.record('admin.admitted', { ...who, details });
      return account;
    });
  }

  /** The link leaves an account with an email address alone, which would lock out an admin who signs in by phone. */
  #refuseDeadEnd(): void {
    if (!this.deps.inviteeSignIn.suitsEmail(CONSOLE_CLIENT))
      throw new Refusal('CONFLICT', { reason: 'noEmailSignIn' });
  }

  async #takeOver(
    before: Account,
    changes: Partial<Account>,
    role: string,
    { removeFactors }: Acceptance,
    caller: Caller,
  ): Promise<Account> {
    const { userTable, accounts, handOver, provisionalChanges, consents, userAccess, notifier, events } =
      this.deps;
    const { id } = before;
    const active = await userTable.change(id, {
      status: 'active',
      approvalPending: false,
      approvalClientId: null,
    });
    await provisionalChanges.cancel(active, caller);
    // Whoever set up an unverified account may not be who was invited.
    const { roles } = before.emailVerified
      ? active
      : found(await handOver.toMailbox(active, { invited: false }, caller));
    await userTable.change(id, {
      ...changes,
      phone: null,
      unprovedAddress: null,
      roles: [...new Set([...roles, role])],
    });
    if (before.phone)
      await events.record('user.updated', { accountId: id, caller, details: { change: 'phone' } });
    for (const { clientId } of await consents.allOf(id)) await consents.withdraw(id, clientId, caller);
    if (removeFactors || !mayKeepFactors(before, role))
      for (const factor of await userAccess.factors(id)) await userAccess.removeFactor(id, factor.id, caller);
    // A thief may have connected one.
    await userAccess.removeFirstFactorItems(id, caller);
    await userAccess.unlock(id, caller);
    await userAccess.signOut(id, caller);
    if (before.approvalPending) await events.record('approval.granted', { accountId: id, caller });
    if (before.status !== 'active') await events.record('user.enabled', { accountId: id, caller });
    await events.record('password.changed', { accountId: id, caller, details: { by: 'invitation' } });
    await notifier.tell(before, { kind: 'changed-by-admin', change: 'password' });
    return found(await accounts.find(id));
  }

  /** From another account that has only named the address, or has it provisionally. */
  async #release(email: string, toAccountId: string, caller: Caller): Promise<void> {
    const { accounts, unverified, provisionalChanges } = this.deps;
    await unverified.release(email, toAccountId, caller);
    const holder = await accounts.findByAddress(email);
    if (holder?.provisionalEmail === email)
      await provisionalChanges.cancel(found(await accounts.lock(holder.id)), caller);
  }

  /** Voids the one before it. */
  async #issue(invitation: Omit<Invitation, 'expiresAt'>): Promise<{ link: string; expiresAt: string }> {
    const { invitationTable, config, clock } = this.deps;
    const [token, expiresAt] = [newSecret(), clock.now() + INVITATION_LIFE];
    await invitationTable.deleteAllFor(invitation.email);
    await invitationTable.insert(hashSecret(token), { ...invitation, expiresAt });
    return { link: `${config.issuer}/admin/invite?token=${token}`, expiresAt: iso(expiresAt) };
  }

  /** An account that has verified a phone, and only named this address, may be somebody else's. */
  async #ownerOf(email: string): Promise<Account | undefined> {
    const holder = await this.deps.accounts.findByAddress(email);
    return holder && mainAddress(holder) === email ? holder : undefined;
  }

  async #firstIsWanted(): Promise<boolean> {
    return this.deps.config.local && !(await this.deps.administrators.exist());
  }
}
