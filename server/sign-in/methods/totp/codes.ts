// RFC 6238.
import { createGuardrails, ScureBase32Plugin, verify } from 'otplib';
import type { Settings } from '../../../config/settings-schema.ts';
import { BadRecord } from '../../../kernel/bad-record.ts';
import { inSeconds, type Clock } from '../../../kernel/clock.ts';

/** How an authenticator app makes its codes. */
export interface TotpRules {
  algorithm: 'sha1' | 'sha256' | 'sha512';
  digits: number;
  /** In seconds. */
  period: number;
}

/** What every authenticator app can do. */
export const USUAL_RULES: TotpRules = { algorithm: 'sha1', digits: 6, period: 30 };

/** In bytes. Ours have 20. RFC 4226 asks for 16, as does otplib, but other providers have given out 10. */
const SHORTEST_SECRET = 10;
const LONGEST_SECRET = 128;

const guardrails = createGuardrails({ MIN_SECRET_BYTES: SHORTEST_SECRET, MAX_SECRET_BYTES: LONGEST_SECRET });

export const base32 = new ScureBase32Plugin();

/** The time step that the code is of. */
export async function timeStepOf(
  deps: { settings: Settings; clock: Clock },
  secret: string,
  token: string,
  rules = USUAL_RULES,
): Promise<number | undefined> {
  if (token.length !== rules.digits) return undefined;
  const epoch = inSeconds(deps.clock.now());
  const epochTolerance = deps.settings.codes.totp_drift ? rules.period : 0;
  const result = await verify({ ...rules, secret, token, epoch, epochTolerance, guardrails });
  return result.valid ? Math.floor(epoch / rules.period) + result.delta : undefined;
}

/** Another provider's secret, in the form that is stored. */
export function importedSecret(text: string, rules: TotpRules | undefined): string {
  const { length } = totpBytes(text);
  if (length < SHORTEST_SECRET || length > LONGEST_SECRET)
    throw new BadRecord(
      `The TOTP secret has ${length} bytes. It needs ${SHORTEST_SECRET} to ${LONGEST_SECRET}.`,
    );
  if (
    rules &&
    !(
      [6, 8].includes(rules.digits) &&
      Number.isInteger(rules.period) &&
      rules.period > 0 &&
      rules.period <= 3600
    )
  )
    throw new BadRecord('A TOTP must have 6 or 8 digits, and a period of 1 to 3600 seconds.');
  return base32.encode(totpBytes(text));
}

function totpBytes(text: string): Uint8Array {
  const letters = text.replace(/[\s=]/g, '').toUpperCase();
  try {
    // Apps pass over bits that fill no last byte, which the library would refuse.
    const whole = letters.padEnd(Math.ceil(letters.length / 8) * 8, 'A');
    return base32.decode(whole).subarray(0, Math.floor((letters.length * 5) / 8));
  } catch {
    throw new BadRecord('The TOTP secret is not base 32.');
  }
}
