import type { Keyring } from '../../../kernel/keyring.ts';

export interface SignerKeyTable {
  /** Each encrypted key that some account's hash holds, once. */
  allEncrypted(): Promise<string[]>;
  replaceEncrypted(old: string, anew: string): Promise<void>;
}

const IN_CLEAR = /^(\$fbscrypt\$[^$]*?),sk=([^$,]+)/;
const SEALED = /^(\$fbscrypt\$[^$]*?),sealed=([^$,]+)/;

/**
 * No guess at a Firebase hash can be tested without the project's signer key, which Firebase keeps apart
 * from the hashes. So the key is stored encrypted within each, and a copy of the database alone gives nothing.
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
    for (const sealed of await table.allEncrypted()) {
      const key = this.keyring.decrypt<string>('imported-hash', sealed);
      if (key) await table.replaceEncrypted(sealed, this.keyring.encrypt('imported-hash', key));
    }
  }
}
