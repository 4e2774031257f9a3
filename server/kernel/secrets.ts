import { hash, randomBytes, timingSafeEqual } from 'node:crypto';

/** 256 random bits, safe in a URL or a cookie. */
export function newSecret(): string {
  return randomBytes(32).toString('base64url');
}

/** How a random secret is stored. For one that could be guessed, such as a code, use `Keyring.digest`. */
export function hashSecret(secret: string): string {
  return hash('sha256', secret, 'base64url');
}

export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'));
}
