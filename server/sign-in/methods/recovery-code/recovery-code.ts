import { randomInt } from 'node:crypto';
import { hashSecret } from '../../../kernel/secrets.ts';
import { tidyCode } from '../../flow/challenge.ts';

export interface RecoveryCodeTable {
  replaceAll(accountId: string, hashes: string[]): Promise<void>;
  deleteOnce(accountId: string, hash: string): Promise<boolean>;
  count(accountId: string): Promise<number>;
}

const HOW_MANY = 10;

/** Crockford's base 32, which has no letters that pass for others. 24 of them are 120 bits: enough to rest as a plain hash. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
const LENGTH = 24;

export class RecoveryCodes {
  constructor(private readonly table: RecoveryCodeTable) {}

  /** Voids the earlier ones. */
  async issue(accountId: string): Promise<string[]> {
    const codes = Array.from({ length: HOW_MANY }, () =>
      Array.from({ length: LENGTH }, () => ALPHABET[randomInt(ALPHABET.length)]).join(''),
    );
    await this.table.replaceAll(accountId, codes.map(hashSecret));
    return codes.map((code) => code.replace(/(.{6})(?!$)/g, '$1-'));
  }

  useOnce(accountId: string, typed: string): Promise<boolean> {
    const code = tidyCode(typed).toLowerCase().replace(/[il]/g, '1').replaceAll('o', '0');
    return this.table.deleteOnce(accountId, hashSecret(code));
  }

  remaining(accountId: string): Promise<number> {
    return this.table.count(accountId);
  }

  voidAll(accountId: string): Promise<void> {
    return this.table.replaceAll(accountId, []);
  }
}
