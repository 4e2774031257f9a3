import { Refusal } from '../../../kernel/refusal.ts';
import { refuseProblems, textProblem, tidyText } from '../../../kernel/validation.ts';
import { bindingOf, type Enrollee } from '../../flow/enrollee.ts';
import type { ProvenFactor, Shown } from '../../flow/method.ts';
import type { NewPasskey, WebAuthn } from './webauthn.ts';

export interface Creation {
  label: string;
  /** The authenticator's response, as JSON. */
  credential: string;
  /** It will sign in alone, so it must have verified its user. */
  alone?: boolean;
  /** Those of the app, where it rather than a hosted page asked. */
  origins?: string[];
}

export async function provenPasskey(
  webAuthn: WebAuthn,
  enrollee: Enrollee,
  { label: typed, credential, alone, origins }: Creation,
): Promise<ProvenFactor> {
  const label = tidyText(typed);
  refuseProblems({ label: textProblem(label, false) });
  const passkey = await webAuthn.readCreation(bindingOf(enrollee), credential, alone, origins);
  if (!passkey) throw new Refusal('INVALID_CREDENTIALS', { reason: 'passkey' });
  return { factor: { kind: 'passkey', label, ...passkey }, shown: shownBy(passkey) };
}

export function shownBy({ id, data: { synced } }: NewPasskey & { id?: string }): Shown {
  return { credential: id, synced, amr: synced ? 'swk' : 'hwk' };
}
