import { randomInt } from 'node:crypto';
import type { Settings } from '../../config/settings-schema.ts';
import type { Keyring } from '../../kernel/keyring.ts';
import { sameSecret } from '../../kernel/secrets.ts';
import type { Channel, Route } from '../../services/addresses/addresses.ts';
import type { Budget } from '../../services/rate-limits/limits.ts';
import type { Evidence } from '../../sessions/evidence/evidence.ts';
import { nextStep, type Requirement, type Step } from '../../sessions/evidence/next-step.ts';

export type Purpose = 'verify-address' | 'first-factor' | 'second-step' | 'reset' | 'change-address';

/** What one flow is waiting to have verified, the codes that it has sent for that, and the tries so far. */
export interface Challenge {
  purpose: Purpose;
  /** For MFA the account's id; otherwise the address. */
  about: string;
  /** Each stays good until it expires, since an earlier message may be the one that arrives. */
  codes: SentCode[];
  tries: number;
}

export interface SentCode extends Route {
  digest: string;
  /** The account or registration that this code was sent for. */
  subjectId: string;
  sentAt: number;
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
  purpose: Purpose,
  to: string,
  code: string,
): string[] {
  return keyring.digests('code', flowId, purpose, to, code);
}

export function findCode(
  keyring: Keyring,
  flowId: string,
  { purpose, codes }: Challenge,
  code: string,
): SentCode | undefined {
  return codes.findLast(({ to, digest }) =>
    codeDigests(keyring, flowId, purpose, to, code).some((one) => sameSecret(one, digest)),
  );
}

export function codeLife(channel: Channel, { codes }: Settings): number {
  return channel === 'email' ? codes.email : codes.phone;
}

/** SMS and WhatsApp share one allowance. */
export function sendsRemaining({ codes }: Challenge, channel: Channel, { limits }: Settings): number {
  const sent = codes.filter((code) => (code.channel === 'email') === (channel === 'email')).length;
  return Math.max(0, (channel === 'email' ? limits.code_resends + 1 : limits.phone_sends) - sent);
}

export function nextSendAt({ codes }: Challenge, { limits }: Settings): number {
  return (codes.at(-1)?.sentAt ?? -Infinity) + limits.resend_after;
}

export const budgetFor: Record<Purpose, Budget> = {
  'verify-address': 'registration',
  'change-address': 'registration',
  reset: 'reset',
  'first-factor': 'first-code',
  'second-step': 'sign-in',
};

export function budgetOf(purpose: Purpose, { deviceId }: { deviceId?: string }): Budget {
  return purpose === 'first-factor' && deviceId ? 'trusted-device' : budgetFor[purpose];
}

/** An unverified account's code follows its password, so it has MFA's budgets, which no stranger can spend. */
export function purposeOf(evidence: Evidence, requirement: Requirement): Step['kind'] {
  return evidence.unverifiedEmail === 'owed' ? 'second-step' : nextStep(evidence, requirement).kind;
}
