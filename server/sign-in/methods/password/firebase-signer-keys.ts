import type { Keyring } from '../../../kernel/keyring.ts';

export interface SignerKeyTable {
  /** Each encrypted key that some account's hash holds, once. */
  allEncrypted(): Promise<string[]>;
  replaceEncrypted(changes: { old: string; anew: string }[]): Promise<void>;
}

const IN_CLEAR = /^(\$(?:fbscrypt|first)\$[^$]*?),sk=([^$,]+)/;
const SEALED = /^(\$(?:fbscrypt|first)\$[^$]*?),sealed=([^$,]+)/;
const KEYS_AT_ONCE = 10_000;

/**
 * No guess at a Firebase hash can be tested without the project's signer key, which Firebase keeps apart
 * from the hashes. So the key is stored encrypted within each, and a copy of the database alone gives nothing.
 * The same goes for a pepper, and for the key of an HMAC.
 */
export class SignerKeys {
  /** One project's hashes share one encrypted text, so that one statement can encrypt them all again. */
  #last?: { key: string; sealed: string };

  constructor(private readonly keyring: Keyring) {}

  /** Any other kind of hash is left as it is. */
  encryptIn(hash: string): string {
    return hash.replace(IN_CLEAR, (_, start: string, key: string) => {
      if (this.#last?.key !== key) this.#last = { key, sealed: this.keyring.encrypt('imported-hash', key) };
      return `${start},sealed=${this.#last.sealed}`;
    });
  }

  /** Undefined when no secret opens it. */
  decryptIn(hash: string): string | undefined {
    const [found, start, sealed] = SEALED.exec(hash) ?? [];
    if (!found || !sealed) return hash;
    const key = this.keyring.decrypt<string>('imported-hash', sealed);
    return key && `${start},sk=${key}${hash.slice(found.length)}`;
  }

  /** So that GATEHOUSE_SECRET_PREVIOUS can be dropped. */
  async encryptAllAgain(table: SignerKeyTable): Promise<void> {
    // Some systems give each user an HMAC key of their own.
    const all = await table.allEncrypted();
    for (let start = 0; start < all.length; start += KEYS_AT_ONCE) {
      const changes = all.slice(start, start + KEYS_AT_ONCE).flatMap((old) => {
        const key = this.keyring.decrypt<string>('imported-hash', old);
        return key ? { old, anew: this.keyring.encrypt('imported-hash', key) } : [];
      });
      await table.replaceEncrypted(changes);
    }
  }
}
