import { createLocalJWKSet, type JWK, type JWTVerifyGetKey } from 'jose';
import type { Settings } from '../../config/settings-schema.ts';
import type { Clock } from '../../kernel/clock.ts';
import type { Keyring } from '../../kernel/keyring.ts';
import { StartError } from '../../kernel/start-error.ts';
import { longestTokenLife, nextChange, stateOf, type Algorithm, type StoredKey } from './schedule.ts';

export interface KeyTable {
  /** Runs `work` in a transaction, while no other process changes the keys. */
  exclusively<T>(work: () => Promise<T>): Promise<T>;
  all(): Promise<StoredKey[]>;
  save(key: StoredKey): Promise<void>;
  delete(kid: string): Promise<void>;
}

/** A new object whenever the keys change, so that what was built on the old one can be told. */
export interface KeySet {
  /** Those that sign come first. The first RS256 one signs ID and logout tokens. */
  privateJwks: JWK[];
  /** No longer published, and good for nothing but reading an old ID token that an app gives as a hint. */
  expiredJwks: JWK[];
  accessAlgorithm: Algorithm;
  verifier: JWTVerifyGetKey;
  /** No token that is still good was issued longer ago than this. */
  longestTokenLife: number;
}

export function openKey(keyring: Keyring, key: StoredKey): JWK {
  const jwk = keyring.decrypt<JWK>('signing-key', key.sealedPrivateJwk);
  if (jwk) return jwk;
  throw new StartError(
    'GATEHOUSE_SECRET is not the secret that this database was set up with. Set that one again; or, to change it, put the old one in GATEHOUSE_SECRET_PREVIOUS.',
  );
}

interface View {
  set: KeySet;
  until: number;
  /** The setting that it was made for. */
  algorithm: Algorithm;
}

/** This process's view of the keys. */
export class SigningKeys {
  #stored: StoredKey[] = [];
  #view?: View;
  #reading: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly deps: { table: KeyTable; keyring: Keyring; settings: Settings; clock: Clock },
  ) {}

  get current(): KeySet {
    const now = this.deps.clock.now();
    if (this.#view?.algorithm !== this.deps.settings.keys.algorithm || this.#view.until <= now)
      this.#view = this.#viewOf(this.#stored, now);
    return this.#view.set;
  }

  /** From the table, since a command has no view of the keys and a server's may be behind. */
  async readLongestTokenLife(): Promise<number> {
    return longestTokenLife(await this.deps.table.all(), this.deps.clock.now());
  }

  /** Reads are taken in turn, so that an older answer cannot replace a newer. */
  reload(): Promise<void> {
    const reading = this.#reading.then(async () => {
      const stored = await this.deps.table.all();
      if (JSON.stringify(stored) === JSON.stringify(this.#stored)) return;
      this.#view = this.#viewOf(stored, this.deps.clock.now());
      this.#stored = stored;
    });
    this.#reading = reading.catch(() => undefined);
    return reading;
  }

  #viewOf(all: StoredKey[], now: number): View {
    const { keyring, settings } = this.deps;
    const { algorithm } = settings.keys;
    const having = (state: string): StoredKey[] => all.filter((key) => stateOf(key, all, now) === state);
    const signing = having('signing');
    const published = [...signing, ...having('next'), ...having('retired')];
    const set: KeySet = {
      privateJwks: published.map((key) => openKey(keyring, key)),
      expiredJwks: having('expired').map((key) => openKey(keyring, key)),
      // After a change of algorithm, RS256 goes on until the new key has been published for long enough.
      accessAlgorithm: signing.some((key) => key.algorithm === algorithm) ? algorithm : 'RS256',
      verifier: createLocalJWKSet({ keys: published.map(({ publicJwk }) => publicJwk) }),
      longestTokenLife: longestTokenLife(all, now),
    };
    return { set, until: nextChange(all, now), algorithm };
  }
}
