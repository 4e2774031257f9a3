import type { z } from 'zod';
import type { Uses } from '../config/base.ts';
import { FIRST_CREDENTIAL_VERSION, type AccountTable } from '../directory/users/account.ts';
import type { UnverifiedAddresses } from '../directory/users/unverified.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import { kindOf, type Addresses } from '../services/addresses/addresses.ts';
import type { Events } from '../services/audit/events.ts';
import { accountFrom, type Registration, type Registrations } from '../sign-in/registration/registrations.ts';
import { iso, listOf, type List, type Paging, type Position, type Slice } from './lists.ts';
import type { PasswordLinks } from './password-links.ts';
import { userView, type registration, type User } from './shapes.ts';

/** Decoys are left out: they can never become accounts. */
export interface PendingTable {
  list(
    address: string | undefined,
    now: number,
    after: Position | undefined,
    most: number,
  ): Promise<Slice<Registration>>;
  /** The newest whose email address, phone number, name or mail domain begins so. */
  matching(start: string, now: number, most: number): Promise<Registration[]>;
  find(id: string, now: number): Promise<Registration | undefined>;
  delete(id: string): Promise<void>;
}

const MOST_MATCHING = 5;

interface Deps extends Uses<'clock' | 'transactions'> {
  table: PendingTable;
  registrations: Registrations;
  accounts: AccountTable;
  unverified: UnverifiedAddresses;
  passwordLinks: PasswordLinks;
  addresses: Addresses;
  events: Events;
}

/** Registrations whose address has not been verified. */
export class PendingRegistrations {
  constructor(private readonly deps: Deps) {}

  list({ address, ...paging }: Paging & { address?: string }): Promise<List<z.infer<typeof registration>>> {
    const { table, addresses, clock } = this.deps;
    const normal = address && (addresses.read(address).address || address);
    return listOf(
      paging,
      (after, most) => table.list(normal, clock.now(), after, most),
      ({ id, address, passwordHash, profile, role, createdAt, expiresAt }) => ({
        id,
        address,
        firstName: profile.givenName,
        lastName: profile.familyName,
        type: profile.type,
        role,
        canResend: hasLink({ address, passwordHash }),
        createdAt: iso(createdAt),
        expiresAt: iso(expiresAt),
      }),
    );
  }

  /** For a search of users, which has none of these. */
  async matching(text: string): Promise<{ address: string; createdAt: string }[]> {
    const { table, addresses, clock } = this.deps;
    const found = await table.matching(
      addresses.read(text).address || text.trim(),
      clock.now(),
      MOST_MATCHING,
    );
    return found.map(({ address, createdAt }) => ({ address, createdAt: iso(createdAt) }));
  }

  /** A link, which asks for the password that was chosen. A code would be of use only in the flow that began it. */
  resend(id: string, caller: Caller): Promise<void> {
    const { registrations, events } = this.deps;
    return this.#about(id, async (registration) => {
      const { address } = registration;
      if (!hasLink(registration)) throw new Refusal('CONFLICT', { reason: 'codeOnly' });
      await registrations.sendLink(address, id, {});
      await events.record('registration.resent', { identifier: address, caller });
    });
  }

  delete(id: string, caller: Caller): Promise<void> {
    const { table, events } = this.deps;
    return this.#about(id, async ({ address }) => {
      await table.delete(id);
      await events.record('registration.deleted', { identifier: address, caller });
    });
  }

  /** Anyone could have chosen the attempt's password, so it is dropped, and the address gets a link to set one. */
  approve(id: string, caller: Caller): Promise<User> {
    const { accounts, registrations, passwordLinks, events, clock } = this.deps;
    return this.#about(id, async (registration) => {
      const { address } = registration;
      // With a later version than a registration gives, so that the attempt's own code or link signs nobody in to it.
      const credentialVersion = FIRST_CREDENTIAL_VERSION + 1;
      const account = { ...accountFrom(registration, clock.now()), passwordHash: null, credentialVersion };
      await this.deps.unverified.release(address, id, caller);
      if (!(await accounts.createOnce(account))) throw new Refusal('EMAIL_ALREADY_EXISTS');
      await registrations.dropAllFor(address);
      const details = { roles: account.roles };
      await events.record('user.created', { accountId: id, identifier: address, caller, details });
      await passwordLinks.invite(account, caller);
      return userView(await registrations.usernames.give(account, registration.profile.username));
    });
  }

  #about<T>(id: string, work: (registration: Registration) => Promise<T>): Promise<T> {
    const { table, transactions, clock } = this.deps;
    return transactions.run(async () => {
      const registration = await table.find(id, clock.now());
      if (!registration) throw new Refusal('NOT_FOUND', { reason: 'registration' });
      return work(registration);
    });
  }
}

function hasLink({ address, passwordHash }: Pick<Registration, 'address' | 'passwordHash'>): boolean {
  return kindOf(address) === 'email' && passwordHash !== null;
}
