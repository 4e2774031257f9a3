import { Refusal } from '../../kernel/refusal.ts';
import { meets, type Requirement } from '../../sessions/evidence/next-step.ts';
import type { LiveSession } from '../../sessions/session.ts';

/** Refuses a session that does not meet the requirement. */
export function demand({ session }: LiveSession, required: Requirement, now: number): void {
  if (!meets(session.evidence, required, now)) throw new Refusal('FORBIDDEN', { reason: 'notRecent' });
}

export function accountChanged(): Refusal {
  return new Refusal('SESSION_REVOKED');
}
