import { availableParallelism } from 'node:os';
import argon2 from 'argon2';
import pLimit from 'p-limit';
import type { Uses } from '../../../config/base.ts';
import type { Account } from '../../../directory/users/account.ts';
import { unavailable } from '../../../kernel/refusal.ts';
import { newSecret } from '../../../kernel/secrets.ts';
import { refuseProblems } from '../../../kernel/validation.ts';
import { BreachedPasswords, type PasswordField } from './breached-passwords.ts';
import { SignerKeys } from './firebase-signer-keys.ts';
import { readHash, type Hash } from './imported-hashes.ts';
import { WrongPasswordDelay } from './wrong-password-delay.ts';

const COST = { type: argon2.argon2id, memoryCost: 19456, timeCost: 2, parallelism: 1 } as const;
const OWN_START = `$argon2id$v=19$m=${COST.memoryCost},t=${COST.timeCost},p=${COST.parallelism}$`;

/** Node has four worker threads, and checking tokens needs one of them. */
const TURNS = 3;
const MOST_WAITING = 100;

/** With no hash it does the same work, and answers false. */
export type Matcher = (hash: string | null | undefined, password: string) => Promise<boolean>;

export interface PasswordHashTable {
  /** One account's hash for each algorithm and cost, among the hashes that do not begin with `exceptStart`. */
  oneOfEachCost(exceptStart: string): Promise<string[]>;
}

interface Comparison {
  matched: boolean;
  forms: number;
  spent: number;
}

interface Deps extends Uses<'settings' | 'clock' | 'log' | 'store' | 'keyring'> {
  table: PasswordHashTable;
}

/** Whether a hash that has just matched should be replaced: it is an imported one, or of an earlier cost. */
export function isOutdated(hash: string): boolean {
  return !hash.startsWith(OWN_START);
}

/** Hashes and compares passwords, a few at a time, so that a burst of sign-ins cannot starve other requests. */
export class Passwords {
  readonly delay: WrongPasswordDelay;

  readonly #turns = pLimit(TURNS);
  /** A turn also waits for the store. With fewer cores than turns, one can do that while the others hash. */
  readonly #cores = pLimit(availableParallelism());
  readonly #standIn = argon2.hash(newSecret(), COST).then((text) => readHash(text) as Hash);
  readonly signerKeys: SignerKeys;
  readonly breached: BreachedPasswords;

  constructor(private readonly deps: Deps) {
    const { table, keyring, clock, log } = deps;
    this.signerKeys = new SignerKeys(keyring);
    this.delay = new WrongPasswordDelay({
      importedHashes: async () =>
        (await table.oneOfEachCost(OWN_START)).flatMap((one) => this.#read(one) ?? []),
      ownHash: () => this.#standIn,
      time: (hash) => this.#cores(async () => (await timedCheck(hash, newSecret())).duration),
      clock,
      log,
    });
    this.breached = new BreachedPasswords(deps);
  }

  /** For a password that someone has just chosen, in the field of this name. */
  async hashNew(password: string, field: PasswordField): Promise<string> {
    await this.breached.refuse(password, field);
    return this.hash(password);
  }

  /** A password that must be changed cannot be its own replacement. */
  async refuseMarked({ passwordChangeRequired, passwordHash }: Account, newPassword: string): Promise<void> {
    if (!passwordChangeRequired || !passwordHash) return;
    const { matched } = await this.inTurn(() => this.#cores(() => this.#compare(passwordHash, newPassword)));
    refuseProblems({ newPassword: matched ? { id: 'passwordSame' } : undefined });
  }

  hash(password: string): Promise<string> {
    return this.inTurn(() => this.#cores(() => argon2.hash(this.#formToHash(password), COST)));
  }

  /** For an import: a password in clear, or the result of a fast hash. It waits for a turn, however many others do. */
  hashImported(input: string | Buffer, salt?: string): Promise<string> {
    const form = typeof input === 'string' ? this.#formToHash(input) : input;
    const options = salt ? { ...COST, salt: Buffer.from(salt, 'base64') } : COST;
    return this.#turns(() => this.#cores(() => argon2.hash(form, options)));
  }

  /**
   * The first hash that `work` compares is the account's. If that one does not match, the outcome is delayed,
   * whatever matches later: anyone can choose the password of a pending registration.
   */
  async inTurn<T>(work: (matches: Matcher) => Promise<T>): Promise<T> {
    if (this.#turns.pendingCount >= MOST_WAITING) throw unavailable();
    const comparisons: Comparison[] = [];
    const matches: Matcher = async (hash, password) => {
      const comparison = await this.#cores(() => this.#compare(hash, password));
      comparisons.push(comparison);
      return comparison.matched;
    };
    try {
      return await this.#turns(() => work(matches));
    } finally {
      const [first] = comparisons;
      const spent = comparisons.reduce((sum, comparison) => sum + comparison.spent, 0);
      if (first && !first.matched) await this.delay.waitOut(first.forms, spent);
    }
  }

  async #compare(stored: string | null | undefined, password: string): Promise<Comparison> {
    const hash = stored ? this.#read(stored) : undefined;
    // Another provider hashed the password as it was typed, and its argon2id may look just like ours.
    const forms = new Set([password, this.#formToHash(password)]);
    let spent = 0;
    for (const form of forms) {
      const { matched, duration } = await timedCheck(hash ?? (await this.#standIn), form);
      spent += duration;
      const cutShort = this.deps.settings.passwords.exact && hash?.truncates?.(form);
      if (hash && matched && !cutShort) return { matched, forms: forms.size, spent };
      if (hash && stored && isOutdated(stored)) this.delay.noteImported(hash.work, duration);
      else this.delay.noteOwn(duration);
    }
    return { matched: false, forms: forms.size, spent };
  }

  #read(stored: string): Hash | undefined {
    const hash = readHash(this.signerKeys.decryptIn(stored) ?? '');
    return hash?.excess ? undefined : hash;
  }

  #formToHash(password: string): string {
    return this.deps.settings.passwords.exact ? password : password.normalize('NFC');
  }
}

async function timedCheck(hash: Hash, password: string): Promise<{ matched: boolean; duration: number }> {
  const start = performance.now();
  const matched = await hash.matches(password);
  return { matched, duration: performance.now() - start };
}
