import { domainToUnicode } from 'node:url';
import type { Settings } from '../../config/settings-schema.ts';
import { Refusal, type FieldProblem } from '../../kernel/refusal.ts';
import { kindOf } from '../../services/addresses/addresses.ts';

/** What `registration.domains` has against an email address, in its normal form. It has nothing against a phone. */
export function domainProblem(address: string, { registration }: Settings): FieldProblem | undefined {
  if (kindOf(address) !== 'email') return undefined;
  const { allow, deny } = registration.domains;
  const domain = address.slice(address.lastIndexOf('@') + 1);
  const matches = (entry: string): boolean =>
    entry.startsWith('*.') ? domain.endsWith(entry.slice(1)) : domain === entry;
  const admitted = !deny.some(matches) && (allow.length === 0 || allow.some(matches));
  return admitted ? undefined : { id: 'emailDomain', text: domainToUnicode(domain) };
}

/** A phone number has no domain, so signing up with one would get round an allow list. */
export function signUpProblem(address: string, settings: Settings): FieldProblem | undefined {
  const byPhone = kindOf(address) === 'phone' && settings.registration.domains.allow.length > 0;
  return byPhone ? { id: 'emailNeeded' } : domainProblem(address, settings);
}

/** For a sign-up or a change that began before the lists were changed. */
export function noLongerAllowed(): Refusal {
  return new Refusal('FORBIDDEN', { reason: 'emailDomain' });
}
