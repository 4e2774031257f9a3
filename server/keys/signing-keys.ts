import {
  calculateJwkThumbprint,
  createLocalJWKSet,
  exportJWK,
  generateKeyPair,
  type JWK,
  type JWTVerifyGetKey,
} from 'jose';
import type { Settings } from '../config/settings-schema.ts';
import type { Clock } from '../kernel/clock.ts';
import type { Keyring } from '../kernel/keyring.ts';
import { StartError } from '../kernel/start-error.ts';

export type Algorithm = Settings['keys']['algorithm'];

export interface StoredKey {
  kid: string;
  algorithm: Algorithm;
  publicJwk: JWK;
  sealedPrivateJwk: string;
  createdAt: number;
}

export interface KeyTable {
  /** Runs `work` in a transaction, while no other process changes the keys. */
  exclusively<T>(work: () => Promise<T>): Promise<T>;
  all(): Promise<StoredKey[]>;
  save(key: StoredKey): Promise<void>;
}

export interface KeySet {
  privateJwks: JWK[];
  verifier: JWTVerifyGetKey;
}

export class SigningKeys {
  current: KeySet = { privateJwks: [], verifier: createLocalJWKSet({ keys: [] }) };

  constructor(
    private readonly deps: { table: KeyTable; keyring: Keyring; settings: Settings['keys']; clock: Clock },
  ) {}

  /** Makes the keys that are missing, and seals the rest again so that a previous secret can be dropped. */
  async load(): Promise<void> {
    const { table, keyring, settings } = this.deps;
    const keys = await table.exclusively(async () => {
      const stored = await table.all();
      for (const key of stored)
        await table.save({ ...key, sealedPrivateJwk: keyring.seal('signing-key', this.#open(key)) });
      for (const algorithm of new Set<Algorithm>(['RS256', settings.algorithm])) {
        if (!stored.some((key) => key.algorithm === algorithm))
          await table.save(await this.#generate(algorithm));
      }
      return table.all();
    });
    this.current = {
      privateJwks: keys.map((key) => this.#open(key)),
      verifier: createLocalJWKSet({ keys: keys.map(({ publicJwk }) => publicJwk) }),
    };
  }

  #open(key: StoredKey): JWK {
    const jwk = this.deps.keyring.unseal<JWK>('signing-key', key.sealedPrivateJwk);
    if (jwk) return jwk;
    throw new StartError(
      'GATEHOUSE_SECRET is not the secret that this database was set up with. Set that one again; or, to change it, put the old one in GATEHOUSE_SECRET_PREVIOUS.',
    );
  }

  async #generate(algorithm: Algorithm): Promise<StoredKey> {
    const pair = await generateKeyPair(algorithm, { extractable: true });
    const publicJwk = await exportJWK(pair.publicKey);
    const kid = await calculateJwkThumbprint(publicJwk);
    const label = { kid, alg: algorithm, use: 'sig' };
    const sealedPrivateJwk = this.deps.keyring.seal('signing-key', {
      ...(await exportJWK(pair.privateKey)),
      ...label,
    });
    return {
      kid,
      algorithm,
      publicJwk: { ...publicJwk, ...label },
      sealedPrivateJwk,
      createdAt: this.deps.clock.now(),
    };
  }
}
