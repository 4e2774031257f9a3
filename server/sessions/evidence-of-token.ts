import type { Client } from '../config/client.ts';
import { inSeconds, SECOND } from '../kernel/clock.ts';
import { amrOf, UNKNOWN, type Evidence, type Proof } from './evidence/evidence.ts';
import type { Session } from './session.ts';

const METHODS: Record<string, string> = { sms: 'sms', hwk: 'passkey', swk: 'passkey', otp: 'totp' };

/**
 * For a code or refresh token from before grants had rows. Its session's evidence is its own, unless the user has
 * signed in again or passed MFA since. Then its `amr` is all that tells how it was earned.
 */
export function evidenceOfToken(
  { authTime, amr }: { authTime: number; amr: string[] },
  { evidence, signedInAt }: Session,
  client: Client,
): Evidence {
  if (authTime === inSeconds(signedInAt) && amrOf(evidence).join() === amr.join()) return evidence;

  const at = authTime * SECOND;
  const names = amr.filter((name) => name !== 'mfa');
  const passedMfa = names.length < amr.length;
  const proof = <Method>(method: Method, name = ''): Proof<Method> => ({
    method,
    at,
    credential: UNKNOWN,
    synced: name === 'swk',
  });
  const [first = '', last = ''] = [names[0], names.at(-1)];
  const byPasskey = METHODS[first] === 'passkey';
  const second = passedMfa && !(byPasskey && first === last) ? METHODS[last] : undefined;
  return {
    account: evidence.account,
    factors: second === 'sms' ? [] : evidence.factors,
    firstStep:
      first === 'pwd' ? { method: 'password', at } : proof(byPasskey ? 'passkey' : 'upstream', first),
    secondStep: second ? proof(second, last) : undefined,
    // Without MFA, only a trusted device can have let it through.
    deviceTrusted: evidence.deviceTrusted || (!passedMfa && client.mfa !== 'off'),
    deviceId: evidence.deviceId,
  };
}
