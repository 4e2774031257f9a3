import { MINUTE } from '../../../kernel/clock.ts';

const CLIENT_KEYS_KEPT = 5 * MINUTE;

/**
 * The provider reads a `jwks_uri` again only when no key fits, so a withdrawn key would work for good.
 * It keeps the keys with the client's metadata, and forgets them when that changes.
 */
export function withFreshKeys(jwksUri: string, now: number): object {
  return { jwks_uri: jwksUri, period: Math.floor(now / CLIENT_KEYS_KEPT) };
}
