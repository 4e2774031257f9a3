import { randomUUID } from 'node:crypto';
import type { Uses } from '../../config/base.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import { blankAccount } from '../../directory/users/blank-account.ts';
import { holdsAddress, mainAddress } from '../../directory/users/contacts.ts';
import type { Identity, IdentityTable } from '../../directory/users/identity.ts';
import type { LinkOrigin, Links } from '../../directory/users/links.ts';
import type { UnverifiedAddresses } from '../../directory/users/unverified.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { kindOf, type Addresses, type Route } from '../../services/addresses/addresses.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Outbox } from '../../services/notifications/outbox.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';
import type { Risk } from '../protection/risk.ts';
import type { ApprovalRequests } from './approval-requests.ts';
import { registrationClosed } from './closed.ts';
import { noLongerAllowed, signUpProblem } from './domains.ts';
import { checkRegistration, type CheckedRegistration, type RegistrationForm } from './registration-form.ts';
import { WishedUsernames } from './wished-usernames.ts';

/**
 * One attempt to register. The account is made only when the address is verified, with the password
 * of that very attempt, so nobody can plant a password on someone else's address.
 */
export interface Registration {
  /** Becomes the account's id. */
  id: string;
  address: string;
  /** It has at most one of these two. With neither, its user signs in by a code or makes a passkey. */
  passwordHash: string | null;
  identity: Pick<Identity, 'issuer' | 'subject' | 'label'> | null;
  profile: CheckedRegistration['profile'];
  role: string;
  /** The address was taken. A decoy answers like any other attempt, and never completes. */
  decoy: boolean;
  createdAt: number;
  expiresAt: number;
}

export interface RegistrationTable {
  insert(registration: Registration): Promise<void>;
  find(id: string, now: number): Promise<Registration | undefined>;
  /** Only those that have a password. */
  newestFor(address: string, now: number, most: number): Promise<Registration[]>;
  deleteAllFor(address: string): Promise<void>;
}

/** Each costs a password hash at sign-in. Older attempts still complete by their own code or link. */
const ATTEMPTS_TRIED_AT_SIGN_IN = 3;

interface Deps extends Uses<'settings' | 'issuer' | 'clock' | 'transactions'> {
  table: RegistrationTable;
  accounts: AccountTable;
  unverified: UnverifiedAddresses;
  identities: IdentityTable;
  passwords: { hashNew(password: string, field: 'password'): Promise<string> };
  links: Links;
  addresses: Addresses;
  limits: Limits;
  risk: Risk;
  approvalRequests: ApprovalRequests;
  outbox: Outbox;
  events: Events;
}

export class Registrations {
  readonly usernames: WishedUsernames;

  constructor(private readonly deps: Deps) {
    this.usernames = new WishedUsernames(deps);
  }

  /** Does the same work, and gives the same answer, whether or not the address is taken. */
  async attempt(
    form: Parameters<typeof checkRegistration>[0],
    caller: Caller,
    clientId?: string,
  ): Promise<Registration> {
    if (!this.deps.settings.registration.enabled) throw registrationClosed();
    // The risk hook's "challenge" asks for nothing more: this always requires a code.
    return (await this.#attempt(form, null, caller, clientId)).registration;
  }

  /** With an identity in place of a password. The upstream's own setting says whether that is allowed. */
  attemptWith(
    identity: NonNullable<Registration['identity']>,
    form: Omit<RegistrationForm, 'password'>,
    caller: Caller,
    clientId?: string,
  ): Promise<{ registration: Registration; challenged: boolean }> {
    return this.#attempt({ ...form, password: null }, identity, caller, clientId);
  }

  async #attempt(
    form: Parameters<typeof checkRegistration>[0],
    identity: Registration['identity'],
    caller: Caller,
    clientId?: string,
  ): Promise<{ registration: Registration; challenged: boolean }> {
    const { table, accounts, passwords, addresses, limits, risk, settings, clock } = this.deps;
    const { address, profile, role } = checkRegistration(form, settings, addresses);
    await this.usernames.refuseTaken(profile.username, caller);
    await limits.registration(caller.ip);
    const challenged = await risk.ask('register', { identifier: address, clientId }, caller);

    const decoy = holdsAddress(await accounts.findByAddress(address), address);
    if (decoy && settings.registration.reveal_accounts) {
      throw new Refusal('EMAIL_ALREADY_EXISTS', { fields: { email: { id: 'emailTaken' } } });
    }
    const passwordHash = form.password === null ? null : await passwords.hashNew(form.password, 'password');
    const createdAt = clock.now();
    const times = { createdAt, expiresAt: createdAt + settings.registration.pending };
    const registration = {
      id: randomUUID(),
      address,
      passwordHash,
      identity,
      profile,
      role,
      decoy,
      ...times,
    };
    await table.insert(registration);
    return { registration, challenged };
  }

  find(id: string): Promise<Registration | undefined> {
    return this.deps.table.find(id, this.deps.clock.now());
  }

  newestFor(address: string): Promise<Registration[]> {
    return this.deps.table.newestFor(address, this.deps.clock.now(), ATTEMPTS_TRIED_AT_SIGN_IN);
  }

  /** For when an account has come to have the address. */
  dropAllFor(address: string): Promise<void> {
    return this.deps.table.deleteAllFor(address);
  }

  /** Sends the code, and by mail a link too. For a decoy, it tells the address's owner instead. */
  async sendProof(
    { id, decoy, identity }: Registration,
    route: Route,
    sent: { code: string; codeLife: number },
    origin: LinkOrigin,
    { locale }: Caller,
  ): Promise<void> {
    const { accounts, outbox, transactions, settings, issuer } = this.deps;
    const taken = { kind: 'already-registered', link: `${issuer}/reset-password` } as const;
    // In another browser a link asks for the attempt's password, so an attempt with none gets no link.
    if (route.channel !== 'email' || identity) {
      const withhold = decoy && !outbox.sendsNotices(route.channel);
      return outbox.send(route, decoy ? taken : { kind: 'address-code', ...sent }, {
        lifetime: sent.codeLife,
        locale,
        withhold,
      });
    }
    const linkLife = settings.codes.verify_link;
    // Someone who has forgotten an imported account is told how to keep it, before a new one takes its address.
    const earlier = await accounts.findByAddress(route.to);
    const resettable = earlier?.status === 'active' && mainAddress(earlier) === route.to;
    const kind = resettable ? 'verify-email-again' : 'verify-email';
    await transactions.run(async () => {
      const link = await this.#link(id, origin);
      await outbox.send(route, decoy ? taken : { kind, ...sent, link, linkLife }, {
        lifetime: Math.max(sent.codeLife, linkLife),
        locale,
      });
    });
  }

  /** For someone with no flow. They get no code: only a link, to the attempt named or else the newest, which asks for its password. */
  async sendLinkAgain(
    address: string,
    clientId: string,
    caller: Caller,
    attempt?: Registration,
  ): Promise<void> {
    const { limits, risk } = this.deps;
    await risk.ask('identify', { identifier: address, clientId }, caller);
    await limits.message('registration', address);
    const registration = (attempt ? [attempt] : await this.newestFor(address)).find(
      ({ decoy, passwordHash }) => !decoy && passwordHash !== null,
    );
    await this.sendLink(address, registration?.id, { clientId }, caller.locale);
  }

  /** With no registration, all happens but the sending. */
  sendLink(to: string, id: string | undefined, origin: LinkOrigin, locale?: string): Promise<void> {
    const { outbox, transactions, settings } = this.deps;
    const linkLife = settings.codes.verify_link;
    return transactions.run(async () => {
      const notice = { kind: 'verify-link', link: await this.#link(id ?? '', origin), linkLife } as const;
      await outbox.send({ channel: 'email', to }, notice, { lifetime: linkLife, locale, withhold: !id });
    });
  }

  #link(accountId: string, origin: LinkOrigin): Promise<string> {
    const link = { purpose: 'verify-email', accountId, credentialVersion: 0, origin } as const;
    return this.deps.links.create(link, this.deps.settings.codes.verify_link);
  }

  /** Call it once the address is verified. Safe to repeat: it says whether this attempt has become an account. */
  async complete(id: string, caller: Caller, clientId?: string): Promise<boolean> {
    const { table, accounts, identities, unverified, outbox, events, transactions, settings, clock } =
      this.deps;
    const registration = await this.find(id);
    if (registration && !registration.decoy) {
      if (signUpProblem(registration.address, settings)) throw noLongerAllowed();
      const account = {
        ...accountFrom(registration, clock.now()),
        locale: caller.locale ?? null,
        ...(settings.registration.approval && { approvalPending: true, approvalClientId: clientId ?? null }),
      };
      await transactions.run(async () => {
        await unverified.release(registration.address, id, caller);
        if (!(await accounts.createOnce(account))) return;
        await this.usernames.give(account, registration.profile.username);
        const { identity } = registration;
        const { createdAt } = account;
        if (
          identity &&
          !(await identities.insertOnce({ ...identity, accountId: id, createdAt, lastUsedAt: createdAt }))
        )
          throw new Refusal('FLOW_EXPIRED', { reason: 'registrationGone' });
        await table.deleteAllFor(registration.address);
        await events.record('user.created', {
          accountId: id,
          identifier: registration.address,
          clientId,
          caller,
          details: { issuer: identity?.issuer, approvalPending: account.approvalPending || undefined },
        });
        if (account.approvalPending) return this.deps.approvalRequests.announce(account, caller);
        if (!account.email) return;
        const welcome = { kind: 'welcome', givenName: account.givenName ?? '' } as const;
        await outbox.send({ channel: 'email', to: account.email }, welcome, {
          accountId: id,
          locale: account.locale,
        });
      });
    }
    return (await accounts.find(id)) !== undefined;
  }
}

export function accountFrom(
  { id, address, passwordHash, profile, role }: Registration,
  now: number,
): Account {
  const verified = kindOf(address) === 'email' ? { email: address, emailVerified: true } : { phone: address };
  return { ...blankAccount(id, now), ...profile, username: null, ...verified, passwordHash, roles: [role] };
}
