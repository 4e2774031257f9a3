import type { Settings } from '../config/settings-schema.ts';
import { DAY, secondsUntil, type Clock } from '../kernel/clock.ts';
import type { Keyring } from '../kernel/keyring.ts';
import { Refusal } from '../kernel/refusal.ts';
import { change, type Entry, type Store } from '../kernel/store.ts';

/** Wrong passwords are counted for an address, known or not, and apart for each trusted device. */
export type Lock = `${'address' | 'device' | 'registration'} ${string}`;

export const addressLock = (address: string): Lock => `address ${address}`;
export const deviceLock = (deviceId: string): Lock => `device ${deviceId}`;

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

export class Lockout {
  constructor(
    private readonly deps: {
      store: Store;
      keyring: Keyring;
      rule: Settings['limits']['lockout'];
      clock: Clock;
    },
  ) {}

  /** Counts a guess as wrong before it is compared, or refuses it. */
  async countGuess(lock: Lock): Promise<Guess> {
    const { store, rule, clock } = this.deps;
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

  async clear(lock: Lock): Promise<void> {
    await this.deps.store.takeOnce(this.#key(lock));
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
