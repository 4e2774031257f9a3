import { Refusal } from '../../kernel/refusal.ts';

/** `reason` lets an app tell it from the other causes of FORBIDDEN. */
export function registrationClosed(): Refusal {
  return new Refusal('FORBIDDEN', { reason: 'registrationClosed', told: { reason: 'registration_closed' } });
}
