// What must have been shown for what. It is written from the design and shares no code with the server.
// `proofs` are `{secret, at}`, and `hasFactor` says whether the account has TOTP or a passkey.
import { HOUR, MINUTE } from '../../../support/clock.js';

const FIRST = ['password', 'passkey', 'social'];
const STRONG = ['totp', 'passkey', 'recovery_code'];
const SENT = ['email', 'phone'];

const has = (proofs, kinds) => proofs.some(({ secret }) => kinds.includes(secret.kind));
const within = (proofs, age, now) => proofs.filter(({ at }) => now - at < age);

export const isFirstFactor = ({ kind }) => FIRST.includes(kind);
export const isAddress = ({ kind }) => SENT.includes(kind);
export const hasStrongFactor = (proofs) => has(proofs, STRONG);

/** A code is a second factor only for an account that has nothing better, and a sign-up's code is not MFA. */
function passedMfa(proofs, hasFactor) {
  const atSignIn = proofs.filter(({ signUp }) => !signUp);
  return has(proofs, STRONG) || (!hasFactor && has(atSignIn, SENT));
}

/** Whether these are enough for a client with this `mfa` setting. */
export function opens(mfa, proofs, hasFactor) {
  if (!has(proofs, FIRST)) return false;
  if (passedMfa(proofs, hasFactor)) return true;
  if (mfa === 'always') return false;
  if (has(proofs, ['device']) || proofs.some(({ signUp }) => signUp)) return true;
  return !hasFactor && (mfa === 'off' || has(proofs, ['social']));
}

/** What each kind of access to the account itself requires. */
export const may = {
  manage: (proofs, hasFactor) => opens('new_device', proofs, hasFactor),

  change: (proofs, hasFactor, now) =>
    may.manage(proofs, hasFactor) && has(within(proofs, 10 * MINUTE, now), hasFactor ? STRONG : FIRST),

  addCredential: (proofs, hasFactor, now) =>
    may.change(proofs, hasFactor, now) && has(within(proofs, 10 * MINUTE, now), [...STRONG, ...SENT]),

  changePassword: (proofs, hasFactor, now) => (hasFactor ? may.change : may.manage)(proofs, hasFactor, now),

  openConsole: (proofs, hasFactor, now) =>
    hasFactor && has(proofs, FIRST) && has(within(proofs, 12 * HOUR, now), STRONG),
};
