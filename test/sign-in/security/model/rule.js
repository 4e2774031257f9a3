// What must have been shown for what. It is written from the design and shares no code with the server.
// `proofs` are `{secret, at}`, with `first` for a code that began the sign-in, and `hasFactor` says whether the account has TOTP or a passkey.
import { HOUR, MINUTE } from '../../../support/clock.js';

const FIRST = ['password', 'passkey', 'social'];
const STRONG = ['totp', 'passkey', 'recovery_code'];
const SENT = ['email', 'phone'];

const has = (proofs, kinds) => proofs.some(({ secret }) => kinds.includes(secret.kind));
const within = (proofs, age, now) => proofs.filter(({ at }) => now - at < age);

export const isFirstFactor = ({ secret, first }) => first || FIRST.includes(secret.kind);
export const isAddress = ({ kind }) => SENT.includes(kind);
export const hasStrongFactor = (proofs) => has(proofs, STRONG);

/** A code is a second factor only for an account that has nothing better, and not one to where the first went. A sign-up's code is not MFA. */
function passedMfa(proofs, hasFactor) {
  const first = proofs.find(isFirstFactor);
  const atSignIn = proofs.filter(({ secret, signUp }) => !signUp && secret.kind !== first?.secret.kind);
  return has(proofs, STRONG) || (!hasFactor && has(atSignIn, SENT));
}

/** Whether these are enough for a client with this `mfa` setting. */
export function opens(mfa, proofs, hasFactor) {
  if (!proofs.some(isFirstFactor)) return false;
  if (passedMfa(proofs, hasFactor)) return true;
  if (mfa === 'always') return false;
  if (has(proofs, ['device']) || proofs.some(({ signUp }) => signUp)) return true;
  return !hasFactor && (mfa === 'off' || has(proofs, ['social', ...SENT]));
}

/** Whether a client allows their first factor. A social login is allowed everywhere. */
export function allows({ codesOnly = false }, proofs) {
  return proofs.some(
    (proof) => isFirstFactor(proof) && (proof.secret.kind === 'social' || codesOnly === !!proof.first),
  );
}

/** What each kind of access to the account itself requires. */
export const may = {
  manage: (proofs, hasFactor) => opens('new_device', proofs, hasFactor),

  change: (proofs, hasFactor, now) =>
    may.manage(proofs, hasFactor) &&
    (hasFactor
      ? has(within(proofs, 10 * MINUTE, now), STRONG)
      : within(proofs, 10 * MINUTE, now).some(isFirstFactor)),

  addCredential: (proofs, hasFactor, now) =>
    may.change(proofs, hasFactor, now) && has(within(proofs, 10 * MINUTE, now), [...STRONG, ...SENT]),

  /** The present second factor of an account that has no other is a code, whatever the client and the device. */
  enrolAtSignIn: (proofs, hasFactor, now) =>
    !hasFactor &&
    within(proofs, 30 * MINUTE, now).some(isFirstFactor) &&
    // A session keeps the proof of a factor that it has itself removed.
    has(within(proofs, 10 * MINUTE, now), [...STRONG, ...SENT]),

  replacePassword: (proofs, hasFactor) => opens(hasFactor ? 'always' : 'off', proofs, hasFactor),

  changePassword: (proofs, hasFactor, now) => (hasFactor ? may.change : may.manage)(proofs, hasFactor, now),

  openConsole: (proofs, hasFactor, now) =>
    hasFactor && proofs.some(isFirstFactor) && has(within(proofs, 12 * HOUR, now), STRONG),
};
