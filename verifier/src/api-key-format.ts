import { createHash } from 'node:crypto';

export const API_KEY_PREFIX = 'gate_key_';

const SHAPE = /^gate_key_[0-9a-f]{72}$/;
const CHECKSUM_LENGTH = 8;

export function isApiKey(token: unknown): boolean {
  return typeof token === 'string' && token.startsWith(API_KEY_PREFIX);
}

/** The checksum is no secret. It lets a mistyped key be refused, and a leaked one be recognised, with no lookup. */
export function withChecksum(start: string): string {
  return start + createHash('sha256').update(start).digest('hex').slice(0, CHECKSUM_LENGTH);
}

export function isWellFormedKey(key: string): boolean {
  return SHAPE.test(key) && withChecksum(key.slice(0, -CHECKSUM_LENGTH)) === key;
}
