import type { Settings } from '../../config/settings-schema.ts';
import type { Profile } from '../../directory/users/account.ts';
import { chosenUsernameProblem, tidyUsername } from '../../directory/users/chosen-username.ts';
import { passwordProblem } from '../../directory/users/password-rules.ts';
import { refuseProblems, textProblem, tidyText } from '../../kernel/validation.ts';
import type { Addresses } from '../../services/addresses/addresses.ts';
import { domainProblem, signUpProblem } from './domains.ts';

export interface RegistrationForm {
  address: string;
  password: string;
  username?: string;
  firstName: string;
  lastName?: string;
  type?: string;
  fields?: Record<string, string>;
  /** In its normal form. */
  unprovedAddress?: string;
  /** From a social login, and checked there. No form asks for it. */
  picture?: string;
}

export interface CheckedRegistration {
  address: string;
  /** The username is only wished for, until the account is made. */
  profile: Profile & { username?: string; picture?: string };
  role: string;
}

/** Only the fields of the chosen type are read, and the role comes from the settings alone. A null password is not asked for. */
export function checkRegistration(
  form: Omit<RegistrationForm, 'password'> & { password: string | null },
  settings: Settings,
  addresses: Addresses,
): CheckedRegistration {
  const { name: serviceName, registration, passwords } = settings;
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
  // With the setting off it is not read, since apps have always been free to send fields of their own.
  const username = registration.username === 'off' ? '' : tidyUsername(form.username);
  const asked = username !== '' || registration.username === 'required';
  const givenName = tidyText(form.firstName);
  const familyName = tidyText(form.lastName);

  refuseProblems({
    type: !type && (types.length > 0 || form.type) ? { id: 'typeMissing' } : undefined,
    firstName: textProblem(givenName, true),
    lastName: textProblem(familyName, false),
    ...Object.fromEntries(
      fields.map(({ name, value, required }) => [`fields.${name}`, textProblem(value, required)]),
    ),
    username: asked ? chosenUsernameProblem(username, serviceName) : undefined,
    email:
      problem ?? signUpProblem(address, settings) ?? domainProblem(form.unprovedAddress ?? address, settings),
    password:
      form.password === null ? undefined : passwordProblem(form.password, [address, username], passwords),
  });

  const values = Object.fromEntries(fields.flatMap(({ name, value }) => (value ? [[name, value]] : [])));
  return {
    address,
    profile: {
      username: username || undefined,
      givenName,
      familyName,
      type: typeName ?? null,
      fields: values,
      unprovedAddress: form.unprovedAddress ?? null,
      ...(form.picture && { picture: form.picture }),
    },
    role: type?.role ?? registration.default_role,
  };
}
