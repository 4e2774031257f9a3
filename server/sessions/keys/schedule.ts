// When each key is published, signs and goes. Every process works this out from the same rows and the time.
import type { JWK } from 'jose';
import type { Settings } from '../../config/settings-schema.ts';
import { MINUTE } from '../../kernel/clock.ts';

export type Algorithm = Settings['keys']['algorithm'];

export interface StoredKey {
  kid: string;
  algorithm: Algorithm;
  publicJwk: JWK;
  sealedPrivateJwk: string;
  createdAt: number;
  /** When every API that caches the JWKS can be expected to have it. */
  knownAt: number;
  /** When it starts to sign. Null while it is only published. */
  signsAt: number | null;
  /** The longest life, in seconds, of a token that it may have signed. */
  tokenSeconds: number;
}

export type KeyState = 'next' | 'signing' | 'retired' | 'expired';

/** The longest that common libraries cache a JWKS without looking again for a key that they do not know. */
export const PUBLISHED_AHEAD = 10 * MINUTE;

/** For a process that hears late of a rotation, and for clocks that differ. */
const MARGIN = 2 * MINUTE;

/** When a later key takes over. */
export function stopsAt(key: StoredKey, all: StoredKey[]): number {
  const later = all.filter(
    ({ algorithm, signsAt }) =>
      algorithm === key.algorithm && signsAt !== null && signsAt > (key.signsAt ?? Infinity),
  );
  return Math.min(...later.map(({ signsAt }) => signsAt ?? Infinity));
}

export function expiresAt(key: StoredKey, all: StoredKey[]): number {
  return stopsAt(key, all) + key.tokenSeconds * 1000 + MARGIN;
}

export function stateOf(key: StoredKey, all: StoredKey[], now: number): KeyState {
  if (key.signsAt === null || key.signsAt > now) return 'next';
  if (stopsAt(key, all) > now) return 'signing';
  return expiresAt(key, all) > now ? 'retired' : 'expired';
}

/** No token that is still good was issued longer ago than this, whatever the settings are now. */
export function longestTokenLife(all: StoredKey[], now: number): number {
  const published = all.filter((key) => stateOf(key, all, now) !== 'expired');
  return Math.max(0, ...published.map(({ tokenSeconds }) => tokenSeconds)) * 1000;
}

/** The next time at which any key's state changes by itself. */
export function nextChange(all: StoredKey[], now: number): number {
  return Math.min(
    ...all.flatMap((key) => [key.signsAt ?? Infinity, expiresAt(key, all)]).filter((time) => time > now),
  );
}
