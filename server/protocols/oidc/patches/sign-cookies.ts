import { createHmac, createSecretKey, type KeyObject } from 'node:crypto';
import { sameSecret } from '../../../kernel/secrets.ts';

interface CookieSigner {
  sign(data: string): string;
  /** Which key made the signature, or -1. */
  index(data: string, signature: string): number;
  verify(data: string, signature: string): boolean;
}

/**
 * Makes the signatures that Keygrip would from these keys as text, so cookies stay good from one version to the next.
 * Keygrip itself prepares a key for each use, and takes three HMACs to check one.
 */
export function cookieSigner([current, ...older]: [KeyObject, ...KeyObject[]]): CookieSigner {
  const asText = (key: KeyObject): KeyObject => createSecretKey(key.export().toString('base64url'), 'utf8');
  const keys = [asText(current), ...older.map(asText)] as const;
  const sign = (data: string, key = keys[0]): string =>
    createHmac('sha1', key).update(data).digest('base64url');
  const index = (data: string, signature: string): number =>
    keys.findIndex((key) => sameSecret(sign(data, key), signature));
  return { sign, index, verify: (data, signature) => index(data, signature) >= 0 };
}
