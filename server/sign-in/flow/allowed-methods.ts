import { Refusal } from '../../kernel/refusal.ts';
import { allowsMethod, type Requirement } from '../../sessions/evidence/next-step.ts';

/** Call it before looking at a credential that the rule would not count, so that the answer says nothing of it. */
export function refuseUnlessAllowed(methods: Requirement['methods'], method: string): void {
  if (!allowsMethod({ methods }, method)) throw new Refusal('FORBIDDEN', { reason: `${method}Off` });
}
