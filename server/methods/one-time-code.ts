import { randomInt } from 'node:crypto';
import type { Settings } from '../config/settings-schema.ts';
import type { Keyring } from '../kernel/keyring.ts';
import { sameSecret } from '../kernel/secrets.ts';

/** The codes that one flow has sent to one address for one purpose. */
export interface Challenge {
  purpose: 'verify-address' | 'second-step';
  address: string;
  /** Each stays good until it expires, since an earlier mail may be the one that arrives. */
  codes: SentCode[];
  tries: number;
  sends: number;
  lastSentAt: number;
}

export interface SentCode {
  digest: string;
  /** The account or registration that this code was sent for. */
  subjectId: string;
  expiresAt: number;
}

export function newCode(): string {
  return randomInt(1_000_000).toString().padStart(6, '0');
}

/** People copy codes with spaces and dashes, and some keyboards type full-width digits. */
export function tidyCode(typed: string): string {
  return typed.normalize('NFKC').replace(/[\s\p{Pd}\p{Cf}]/gu, '');
}

/** Keyed, because a plain hash of six digits is as good as the digits. Current secret first. */
export function codeDigests(
  keyring: Keyring,
  flowId: string,
  { purpose, address }: Pick<Challenge, 'purpose' | 'address'>,
  code: string,
): string[] {
  return keyring.digests('code', flowId, purpose, address, code);
}

export function findCode(challenge: Challenge, digests: string[]): SentCode | undefined {
  return challenge.codes.findLast((sent) => digests.some((digest) => sameSecret(digest, sent.digest)));
}

export function resendsRemaining(challenge: Challenge, limits: Settings['limits']): number {
  return Math.max(0, limits.code_resends + 1 - challenge.sends);
}

export function nextResendAt(challenge: Challenge, limits: Settings['limits']): number {
  return challenge.lastSentAt + limits.resend_after;
}
