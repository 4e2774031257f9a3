import type { Uses } from '../../../config/base.ts';
import type { Account, AccountTable } from '../../../directory/users/account.ts';
import { lostItsAddress, mainAddress } from '../../../directory/users/contacts.ts';
import type { Notifier } from '../../../directory/users/notifier.ts';
import type { SignInName, SignInNames } from '../../../directory/users/sign-in-names.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { EventFacts, Events } from '../../../services/audit/events.ts';
import type { Outbox } from '../../../services/notifications/outbox.ts';
import type { Limits } from '../../../services/rate-limits/limits.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import {
  addressLock,
  deviceLock,
  locked,
  usernameLock,
  type Guess,
  type Lock,
  type Lockout,
} from '../../protection/lockout.ts';
import type { Risk } from '../../protection/risk.ts';
import { countSharedGuess, NOT_SHARED } from '../../protection/shared-guesses.ts';
import type { Registration, Registrations } from '../../registration/registrations.ts';
import type { TrustedDevice, TrustedDevices } from '../trusted-device/trusted-devices.ts';
import { isOutdated, type Matcher, type Passwords } from './passwords.ts';

export interface PasswordAttempt extends Pick<SignInName, 'address' | 'username'> {
  password: string;
  deviceToken?: string;
  clientId?: string;
  caller: Caller;
}

/** Whose password it was. */
export type Owner =
  | { account: Account; device?: Pick<TrustedDevice, 'id'>; challenged?: boolean }
  | { registration: Registration };

interface Candidates {
  account?: Account;
  device?: Pick<TrustedDevice, 'id'>;
  registrations: Registration[];
  /** For whoever has opened this registration's link. No stranger's guesses count against them. */
  chosenAtSignUp?: Registration;
  /** In place of the address's or the device's. */
  lock?: Lock;
}

interface Deps extends Uses<'clock' | 'log' | 'store' | 'transactions'> {
  accounts: AccountTable;
  signInNames: SignInNames;
  registrations: Registrations;
  passwords: Passwords;
  devices: TrustedDevices;
  limits: Limits;
  risk: Risk;
  notifier: Notifier;
  lockout: Lockout;
  outbox: Outbox;
  events: Events;
}

/** The only place where a typed password is compared: counted, limited, audited, and alike for unknown addresses. */
export class PasswordCheck {
  constructor(private readonly deps: Deps) {}

  async atSignIn(attempt: PasswordAttempt): Promise<Owner> {
    const { accounts, risk } = this.deps;
    const { address = '', username, clientId, caller } = attempt;
    const [account, registrations, devices] = await Promise.all([
      username ? accounts.findByUsername(username) : accounts.findByAddress(address),
      username ? [] : this.deps.registrations.newestFor(address),
      this.deps.devices.recognise(attempt.deviceToken),
    ]);
    const device = devices.find(({ accountId }) => accountId === account?.id);
    const question = {
      clientId,
      newDevice: !device,
      logAs: username ? whoTried(attempt, account) : undefined,
    };
    let challenged = await risk.ask('login', { ...question, identifier: username ?? address }, caller);
    const owner = await this.#check(attempt, { account, device, registrations });
    if (account && lostItsAddress(account) && username) {
      await this.#recordFailure(attempt, account, 'FORBIDDEN');
      throw new Refusal('FORBIDDEN', { reason: 'lostAddress' });
    }
    // A hook may know its users by email address alone. Asked any earlier, its answer would tie that to the username.
    const identifier = username && (account?.email ?? account?.phone);
    if (identifier) challenged = (await risk.ask('login', { ...question, identifier }, caller)) || challenged;
    if ('account' in owner) await this.#renewHash(owner.account, attempt.password);
    return { ...owner, challenged };
  }

  /**
   * The password of someone who is signed in. A wrong one counts as it would at sign-in. One that came with an access
   * token counts for that session alone, or any API could lock the owner out.
   */
  async ofAccount(
    { account, session, byToken }: LiveSession,
    password: string,
    caller: Caller,
  ): Promise<void> {
    const device = session.deviceId ? { id: session.deviceId } : undefined;
    const address = mainAddress(account);
    await this.#check(
      { ...(address || !account.username ? { address } : { username: account.username }), password, caller },
      { account, device, registrations: [], lock: byToken ? `session ${session.id}` : undefined },
    ).catch((error: unknown) => {
      const wrong = error instanceof Refusal && error.code === 'INVALID_CREDENTIALS';
      throw wrong ? new Refusal(error.code, { ...error.details, reason: 'oldPassword' }) : error;
    });
  }

  async ofRegistration(
    registration: Registration,
    attempt: Omit<PasswordAttempt, keyof SignInName>,
  ): Promise<void> {
    const { clientId, caller } = attempt;
    await this.deps.risk.ask('login', { identifier: registration.address, clientId }, caller);
    await this.#check(
      { ...attempt, address: registration.address },
      { registrations: [], chosenAtSignUp: registration },
    );
  }

  async #renewHash({ id, passwordHash }: Account, password: string): Promise<void> {
    const { accounts, passwords } = this.deps;
    if (!passwordHash || !isOutdated(passwordHash)) return;
    try {
      await accounts.replaceHashOnce(id, passwordHash, await passwords.hash(password));
    } catch (error) {
      // With too many hashes waiting, it is left for the next sign-in.
      if (!(error instanceof Refusal)) throw error;
    }
  }

  async #check(attempt: PasswordAttempt, candidates: Candidates): Promise<Owner> {
    const { passwords, lockout } = this.deps;
    const lock = candidates.lock ?? lockFor(attempt, candidates);
    try {
      // Counting within the turn means that only the few attempts being hashed are ever counted on credit.
      // Otherwise a crowd of right passwords, all waiting, would look like a crowd of wrong ones.
      return await passwords.inTurn((matches) =>
        lockout.oneAtATime(lock, () => this.#countAndCompare(attempt, candidates, lock, matches)),
      );
    } catch (error) {
      if (error instanceof Refusal && error.code !== 'UNAVAILABLE')
        await this.#recordFailure(attempt, candidates.account, error.code);
      throw error;
    }
  }

  async #countAndCompare(
    attempt: PasswordAttempt,
    { account, device, registrations, chosenAtSignUp }: Candidates,
    lock: Lock,
    matches: Matcher,
  ): Promise<Owner> {
    const { limits, lockout, store, clock } = this.deps;
    const refundAddress = device ? undefined : await limits.password(attempt.caller.ip);
    const guess = await lockout.countGuess(lock);
    const shares = lock === typedLock(attempt) && (await this.deps.signInNames.usernamesInUse());
    const shared = shares ? await countSharedGuess(lockout, account, lock) : NOT_SHARED;
    const refund = () => Promise.all([refundAddress?.(), guess.refund(), shared.refund()]);

    if (await matches(shared.spent ? null : (chosenAtSignUp ?? account)?.passwordHash, attempt.password)) {
      await refund();
      if (chosenAtSignUp) return { registration: chosenAtSignUp };
      if (account?.status !== 'active') throw new Refusal('ACCOUNT_DISABLED');
      return { account, device };
    }
    for (const registration of registrations) {
      if (!(await matches(registration.passwordHash, attempt.password))) continue;
      // Anyone can register a guess, which has now been tried on the account too. So it counts, but only once.
      if (!(await store.putOnce(`tried:${registration.id}`, true, registration.expiresAt))) await refund();
      else await this.#reportLocks(attempt, account, guess, shared);
      await this.#recordFailure(attempt, account, 'EMAIL_NOT_VERIFIED');
      return { registration };
    }
    await this.#reportLocks(attempt, account, guess, shared);
    if (guess.lockedUntil) throw locked(guess.lockedUntil, clock.now());
    const reason = attempt.username ? 'username' : undefined;
    throw new Refusal('INVALID_CREDENTIALS', { attemptsRemaining: guess.attemptsRemaining, reason });
  }

  /** The answer does not wait for the report of a lock that it must not show. */
  async #reportLocks(
    attempt: PasswordAttempt,
    account: Account | undefined,
    shown: Pick<Guess, 'lockedUntil'>,
    shared: Pick<Guess, 'lockedUntil'>,
  ): Promise<void> {
    if (shown.lockedUntil) return this.#reportLock(attempt, account, shown.lockedUntil);
    if (shared.lockedUntil)
      void this.#reportLock(attempt, account, shared.lockedUntil).catch((error: unknown) =>
        this.deps.log.warn({ error }, 'A lockout could not be reported'),
      );
  }

  #recordFailure(attempt: PasswordAttempt, account: Account | undefined, reason: string): Promise<void> {
    const who = { ...whoTried(attempt, account), clientId: attempt.clientId, caller: attempt.caller };
    return this.deps.events.record('login.failed', { ...who, details: { step: 'password', reason } });
  }

  async #reportLock(attempt: PasswordAttempt, account: Account | undefined, until: number): Promise<void> {
    const { outbox, notifier, events, transactions, clock } = this.deps;
    const [{ address = '', clientId, caller }, accountId] = [attempt, account?.id];
    await transactions.run(async () => {
      const details = { until: new Date(until).toISOString() };
      await events.record('account.locked', { ...whoTried(attempt, account), clientId, caller, details });
      // By mail alone: a stranger could otherwise run up a bill for texts.
      const notice = {
        kind: 'account-locked',
        lockLife: until - clock.now(),
        ...notifier.warning(caller),
      } as const;
      await outbox.send({ channel: 'email', to: account?.email ?? address }, notice, {
        accountId,
        locale: account?.locale,
        withhold: !account?.email || !account.emailVerified,
      });
    });
  }
}

/** A username that nobody has is left out of the audit log: it may be a password that was typed in the wrong box. */
function whoTried({ address }: PasswordAttempt, account: Account | undefined): EventFacts {
  return { accountId: account?.id, identifier: address ?? account?.username ?? undefined };
}

function typedLock({ address = '', username }: PasswordAttempt): Lock {
  return username ? usernameLock(username) : addressLock(address);
}

function lockFor(attempt: PasswordAttempt, { device, chosenAtSignUp }: Candidates): Lock {
  if (chosenAtSignUp) return `registration ${chosenAtSignUp.id}`;
  return device ? deviceLock(device.id) : typedLock(attempt);
}
