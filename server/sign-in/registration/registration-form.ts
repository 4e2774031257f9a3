import type { Settings } from '../../config/settings-schema.ts';
import { Refusal, type FieldProblem } from '../../kernel/refusal.ts';
import { passwordProblem } from '../../directory/users/password-rules.ts';
import type { Profile } from '../../directory/users/account.ts';
import type { Addresses } from '../../services/addresses/addresses.ts';

const LONGEST_FIELD = 200;

export interface RegistrationForm {
  address: string;
  password: string;
  firstName: string;
  lastName?: string;
  type?: string;
  fields?: Record<string, string>;
  /** In its normal form. */
  unprovedAddress?: string;
}

export interface CheckedRegistration {
  address: string;
  profile: Profile;
  role: string;
}

export function textProblem(text: string | null, required: boolean): FieldProblem | undefined {
  if (!text) return required ? { id: 'missing' } : undefined;
  if ([...text].length > LONGEST_FIELD) return { id: 'tooLong', limit: LONGEST_FIELD };
  return /[\p{Cc}\p{Cs}]/u.test(text) ? { id: 'controlCharacter' } : undefined;
}

export function tidyText(text: string | undefined): string | null {
  return text?.trim().normalize('NFC') || null;
}

/** Refuses, naming every field that has a problem. */
export function refuseProblems(found: Record<string, FieldProblem | undefined>): void {
  const problems = Object.entries(found).filter(
    (entry): entry is [string, FieldProblem] => entry[1] !== undefined,
  );
  if (problems.length === 0) return;
  const weak = problems.every(([, { id }]) => id === 'passwordShort' || id === 'passwordCommon');
  throw new Refusal(weak ? 'WEAK_PASSWORD' : 'VALIDATION_FAILED', { fields: Object.fromEntries(problems) });
}

/** Only the fields of the chosen type are read, and the role comes from the settings alone. A null password is not asked for. */
export function checkRegistration(
  form: Omit<RegistrationForm, 'password'> & { password: string | null },
  { registration, passwords }: Settings,
  addresses: Addresses,
): CheckedRegistration {
  const types = Object.entries(registration.types);
  const [typeName, type] =
    (types.length === 1 && !form.type ? types[0] : types.find(([name]) => name === form.type)) ?? [];
  const given = new Map(Object.entries(form.fields ?? {}));
  const fields = Object.entries(type?.fields ?? {}).map(([name, { required }]) => ({
    name,
    required,
    value: tidyText(given.get(name)),
  }));
  const { address, problem } = addresses.readReachable(form.address);
  const givenName = tidyText(form.firstName);
  const familyName = tidyText(form.lastName);

  refuseProblems({
    type: !type && (types.length > 0 || form.type) ? { id: 'typeMissing' } : undefined,
    firstName: textProblem(givenName, true),
    lastName: textProblem(familyName, false),
    ...Object.fromEntries(
      fields.map(({ name, value, required }) => [`fields.${name}`, textProblem(value, required)]),
    ),
    email: problem,
    password: form.password === null ? undefined : passwordProblem(form.password, address, passwords),
  });

  const values = Object.fromEntries(fields.flatMap(({ name, value }) => (value ? [[name, value]] : [])));
  return {
    address,
    profile: {
      givenName,
      familyName,
      type: typeName ?? null,
      fields: values,
      unprovedAddress: form.unprovedAddress ?? null,
    },
    role: type?.role ?? registration.default_role,
  };
}
