import { PASSKEY_SETUP } from '../../../sessions/evidence/evidence.ts';
import type { CodeMethod, SignInMethod } from '../../flow/method.ts';
import type { WebAuthn } from '../passkey/webauthn.ts';

/**
 * Where a passkey is the only method, someone who has none must still be able to get one: to sign up, or after losing
 * theirs. An emailed code does here what a reset link does for a password. It signs nobody in, and leads to `CreatePasskey`.
 */
export class PasskeyOnly implements SignInMethod {
  readonly id = PASSKEY_SETUP;

  constructor(private readonly deps: { webAuthn: WebAuthn }) {}

  readonly byCode: CodeMethod = {
    contact: 'email',
    isOn: (allowed) => this.deps.webAuthn.available && [...new Set(allowed)].join() === 'passkey',
  };
}
