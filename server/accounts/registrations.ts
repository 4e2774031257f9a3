import { randomUUID } from 'node:crypto';
import type { Events } from '../audit/events.ts';
import type { Settings } from '../config/settings-schema.ts';
import type { Caller } from '../kernel/caller.ts';
import type { Clock } from '../kernel/clock.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Transactions } from '../kernel/transactions.ts';
import type { Passwords } from '../methods/passwords.ts';
import type { Outbox } from '../notifications/outbox.ts';
import type { Limits } from '../throttle/limits.ts';
import { FIRST_CREDENTIAL_VERSION, type Account, type AccountTable, type Profile } from './account.ts';
import type { LinkOrigin, Links } from './links.ts';
import { checkRegistration, type RegistrationForm } from './registration-form.ts';

/**
 * One attempt to register. The account is made only when the address is proved, with the password
 * of that very attempt, so nobody can plant a password on someone else's address.
 */
export interface Registration {
  /** Becomes the account's id. */
  id: string;
  email: string;
  passwordHash: string;
  profile: Profile;
  role: string;
  /** The address was taken. A decoy answers like any other attempt, and never completes. */
  decoy: boolean;
  createdAt: number;
  expiresAt: number;
}

export interface RegistrationTable {
  insert(registration: Registration): Promise<void>;
  find(id: string, now: number): Promise<Registration | undefined>;
  newestFor(email: string, now: number, most: number): Promise<Registration[]>;
  deleteAllFor(email: string): Promise<void>;
}

/** Each costs a password hash at sign-in. Older attempts still complete by their own code or link. */
const ATTEMPTS_TRIED_AT_SIGN_IN = 3;

interface Deps {
  table: RegistrationTable;
  accounts: AccountTable;
  passwords: Passwords;
  links: Links;
  limits: Limits;
  outbox: Outbox;
  events: Events;
  transactions: Transactions;
  settings: Settings;
  issuer: string;
  clock: Clock;
}

export class Registrations {
  constructor(private readonly deps: Deps) {}

  /** Does the same work, and gives the same answer, whether or not the address is taken. */
  async attempt(form: RegistrationForm, caller: Caller): Promise<Registration> {
    const { table, accounts, passwords, limits, settings, clock } = this.deps;
    if (!settings.registration.enabled) throw new Refusal('FORBIDDEN', { reason: 'registrationClosed' });
    const { email, password, profile, role } = checkRegistration(form, settings.registration);
    await limits.registration(caller.ip);

    const decoy = (await accounts.findByEmail(email)) !== undefined;
    if (decoy && settings.registration.reveal_accounts) {
      throw new Refusal('EMAIL_ALREADY_EXISTS', { fields: { email: { id: 'emailTaken' } } });
    }
    const passwordHash = await passwords.hash(password);
    const createdAt = clock.now();
    const expiresAt = createdAt + settings.registration.pending;
    const registration = {
      id: randomUUID(),
      email,
      passwordHash,
      profile,
      role,
      decoy,
      createdAt,
      expiresAt,
    };
    await table.insert(registration);
    return registration;
  }

  find(id: string): Promise<Registration | undefined> {
    return this.deps.table.find(id, this.deps.clock.now());
  }

  newestFor(email: string): Promise<Registration[]> {
    return this.deps.table.newestFor(email, this.deps.clock.now(), ATTEMPTS_TRIED_AT_SIGN_IN);
  }

  /** Mails the code and a link; for a decoy, tells the address's owner instead. */
  async mailProof({ id, email, decoy }: Registration, code: string, origin: LinkOrigin): Promise<void> {
    const { links, outbox, transactions, settings, issuer } = this.deps;
    const { email: codeLife, verify_link: linkLife } = settings.codes;
    await transactions.run(async () => {
      const link = await links.create(
        { purpose: 'verify-email', accountId: id, credentialVersion: 0, origin },
        linkLife,
      );
      await outbox.send(
        email,
        decoy
          ? { kind: 'already-registered', link: `${issuer}/reset-password` }
          : { kind: 'verify-email', code, link, codeLife, linkLife },
        { lifetime: Math.max(codeLife, linkLife) },
      );
    });
  }

  /** Call it once the address is proved. Safe to repeat: it says whether this attempt has become an account. */
  async complete(id: string, caller: Caller, clientId?: string): Promise<boolean> {
    const { table, accounts, outbox, events, transactions, clock } = this.deps;
    const registration = await this.find(id);
    if (registration && !registration.decoy) {
      const account = accountFrom(registration, clock.now());
      await transactions.run(async () => {
        if (!(await accounts.createOnce(account))) return;
        await table.deleteAllFor(account.email);
        await events.record('user.created', { accountId: id, identifier: account.email, clientId, caller });
        await outbox.send(
          account.email,
          { kind: 'welcome', givenName: account.givenName ?? '' },
          { accountId: id },
        );
      });
    }
    return (await accounts.find(id)) !== undefined;
  }
}

function accountFrom({ id, email, passwordHash, profile, role }: Registration, now: number): Account {
  return {
    ...profile,
    id,
    email,
    emailVerified: true,
    passwordHash,
    credentialVersion: FIRST_CREDENTIAL_VERSION,
    status: 'active',
    roles: [role],
    createdAt: now,
    updatedAt: now,
    lastSignInAt: null,
  };
}
