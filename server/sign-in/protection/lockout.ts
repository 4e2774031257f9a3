import type { Uses } from '../../config/base.ts';
import type { Account } from '../../directory/users/account.ts';
import { addressesOf } from '../../directory/users/contacts.ts';
import { DAY, secondsUntil } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { change, type Entry } from '../../kernel/store.ts';
import { foldCase } from '../../kernel/validation.ts';

/** Wrong passwords are counted for an address or username, known or not, and apart for each trusted device, and for each session's tokens. */
export type Lock = `${'address' | 'username' | 'account' | 'device' | 'session' | 'registration'} ${string}`;

export const addressLock = (address: string): Lock => `address ${address}`;
export const deviceLock = (deviceId: string): Lock => `device ${deviceId}`;
export const usernameLock = (username: string): Lock => `username ${foldCase(username)}`;
/** See `shared-guesses.ts`. */
export const accountLock = (accountId: string): Lock => `account ${accountId}`;

/** All that keep a new device out. */
export function locksOf(account: Account): Lock[] {
  const { id, username } = account;
  return [
    ...addressesOf(account).map(addressLock),
    ...(username ? [usernameLock(username), accountLock(id)] : []),
  ];
}

interface Tally {
  failures: number;
  /** How many locks there have been in a row. */
  locks: number;
  lockedUntil: number;
}

export interface Guess {
  attemptsRemaining: number;
  /** Set when this guess, if it is wrong, is the one that locks. */
  lockedUntil?: number;
  refund(): Promise<void>;
}

const FORGOTTEN_AFTER = DAY;

type Deps = Uses<'settings' | 'clock' | 'store' | 'keyring'>;

export class Lockout {
  readonly #lastInLine = new Map<Lock, Promise<unknown>>();

  constructor(private readonly deps: Deps) {}

  /** A right password is counted until it has been compared. In this process, it never locks out its own double. */
  async oneAtATime<T>(lock: Lock, work: () => Promise<T>): Promise<T> {
    const mine = this.#lastInLine.get(lock)?.then(work, work) ?? work();
    this.#lastInLine.set(lock, mine);
    try {
      return await mine;
    } finally {
      if (this.#lastInLine.get(lock) === mine) this.#lastInLine.delete(lock);
    }
  }

  /** Counts a guess as wrong before it is compared, or refuses it. */
  async countGuess(lock: Lock): Promise<Guess> {
    const { store, settings, clock } = this.deps;
    const rule = settings.limits.lockout;
    await this.#carryOver(lock);
    const now = clock.now();
    const { failures, lockedUntil } = await change<Tally, Tally>(store, this.#key(lock), (tally) => {
      if (tally && tally.lockedUntil > now) throw locked(tally.lockedUntil, now);
      const next = {
        failures: tally && !tally.lockedUntil ? tally.failures + 1 : 1,
        locks: tally?.locks ?? 0,
        lockedUntil: 0,
      };
      if (next.failures >= rule.attempts) {
        next.lockedUntil = now + (rule.durations[Math.min(next.locks++, rule.durations.length - 1)] ?? 0);
      }
      return { next: entry(next, now), result: next };
    });
    return {
      attemptsRemaining: Math.max(0, rule.attempts - failures),
      lockedUntil: lockedUntil || undefined,
      refund: () => this.#refund(lock),
    };
  }

  /** The end of the longest of these locks that is in force. */
  async lockedUntil(locks: Lock[]): Promise<number | undefined> {
    const { store, clock } = this.deps;
    const tallies = locks.length > 0 ? await store.getMany(locks.flatMap((lock) => this.#keys(lock))) : [];
    const until = Math.max(0, ...tallies.map((tally) => (tally as Tally | undefined)?.lockedUntil ?? 0));
    return until > clock.now() ? until : undefined;
  }

  async clear(lock: Lock): Promise<void> {
    for (const key of this.#keys(lock)) await this.deps.store.takeOnce(key);
  }

  #refund(lock: Lock): Promise<void> {
    return change<Tally, void>(this.deps.store, this.#key(lock), (tally) => {
      if (!tally?.failures) return { result: undefined };
      const next = {
        failures: tally.failures - 1,
        locks: tally.locks - (tally.lockedUntil ? 1 : 0),
        lockedUntil: 0,
      };
      return { next: entry(next, this.deps.clock.now()), result: undefined };
    });
  }

  /** A tally that was kept under the previous secret moves over, so that changing the secret lifts no lock. */
  async #carryOver(lock: Lock): Promise<void> {
    const { store, clock } = this.deps;
    for (const older of this.#keys(lock).slice(1)) {
      const tally = await store.takeOnce<Tally>(older);
      if (tally) await store.putOnce(this.#key(lock), tally, entry(tally, clock.now()).expiresAt);
    }
  }

  #keys(lock: Lock): string[] {
    return this.deps.keyring.digests('counter', lock).map((digest) => `lockout:${digest}`);
  }

  #key(lock: Lock): string {
    return `lockout:${this.deps.keyring.digest('counter', lock)}`;
  }
}

export function locked(until: number, now: number): Refusal {
  return new Refusal('ACCOUNT_LOCKED', { retryAfter: secondsUntil(until, now) });
}

function entry(value: Tally, now: number): Entry<Tally> {
  return { value, expiresAt: Math.max(now, value.lockedUntil) + FORGOTTEN_AFTER };
}
