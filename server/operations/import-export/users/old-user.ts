import type { Metadata } from '../../../directory/users/metadata.ts';
import type { NewPasskey } from '../../../sign-in/methods/passkey/webauthn.ts';
import type { TotpRules } from '../../../sign-in/methods/totp/codes.ts';
import { isObject } from '../files/json.ts';
import { fieldKey, Fields } from './fields.ts';
import type { OldGroup } from './groups.ts';

interface OldFactor {
  label?: string;
  createdAt?: number;
}

/** The secret is in base 32. */
export type OldTotp = OldFactor & { secret: string; rules?: TotpRules };

export type OldPasskey = OldFactor & Pick<NewPasskey, 'credentialId' | 'data'>;

/** What another provider's record says, in one shape, before anything is checked. */
export interface OldUser {
  id?: string;
  username?: string;
  email?: string;
  emailVerified?: boolean;
  phone?: string;
  phoneVerified?: boolean;
  givenName?: string;
  familyName?: string;
  locale?: string;
  disabled?: boolean;
  roles?: string[];
  groups?: OldGroup[];
  picture?: string;
  /** Only what the user could not write at the old provider. */
  appMetadata?: Metadata;
  userMetadata?: Metadata;
  /** Put off, since the account may be wanted even if its hash is not. */
  passwordHash?: () => string | undefined;
  passwordChangeRequired?: boolean;
  totps?: OldTotp[];
  passkeys?: OldPasskey[];
  identities?: { issuer: string; subject: string; label?: string }[];
  createdAt?: number;
  updatedAt?: number;
  lastSignInAt?: number;
}

/** Deeper than metadata may be, so that such a column is refused with the rest. */
const DEEPEST_COLUMN = 100;

/** The providers whose ids for a person are the same for every app. */
export const GOOGLE = 'https://accounts.google.com';
export const GITHUB = 'https://github.com';

/** A whole name is parted at its first space. Put together again, it reads as it did. */
export function namesIn(whole: string | undefined): Pick<OldUser, 'givenName' | 'familyName'> {
  // Some providers fill the name with the address.
  if (!whole || /^(\S+@\S+|\+\d+)$/.test(whole)) return {};
  const [givenName, ...rest] = whole.split(/\s+/);
  return { givenName, familyName: rest.join(' ') || undefined };
}

/** The two parts, or else the whole name. A whole name that says more than its parts is left for the report. */
export function namePartsOf(
  record: Fields,
  given: string[],
  family: string[],
  whole: string[],
): Pick<OldUser, 'givenName' | 'familyName'> {
  const [givenName, familyName] = [record.text(...given), record.text(...family)];
  if (!givenName && !familyName) return namesIn(record.text(...whole));
  if (
    String(record.peek(...whole)).replace(/\s+/g, ' ') === [givenName, familyName].filter(Boolean).join(' ')
  )
    record.value(...whole);
  return { givenName, familyName };
}

export function isMetadataColumn(name: string): boolean {
  return /^(app|user)[ _-]?metadata\../i.test(name);
}

/** An object of any shape. A table may have it as JSON, or as columns such as `app_metadata.plan`. */
export function metadataIn(record: Fields, name: string): Metadata {
  let metadata = record.optional([name], () => record.inner(name).whole()) ?? {};
  const isOfIt = (column: string) =>
    column.includes('.') && fieldKey(column.split('.')[0] ?? '') === fieldKey(name);
  for (const [column, value] of record.rest(isOfIt)) {
    const path = column.split('.').slice(1, DEEPEST_COLUMN);
    metadata = withValue(metadata, path, value, () => record.leaveOut(column));
  }
  return metadata;
}

function withValue(
  into: Metadata,
  [key = '', ...path]: string[],
  value: unknown,
  clash: () => void,
): Metadata {
  const there = Object.hasOwn(into, key) ? into[key] : undefined;
  if (there !== undefined && (path.length === 0 || !isObject(there))) {
    clash();
    return into;
  }
  return {
    ...into,
    [key]: path.length > 0 ? withValue(there ?? {}, path, value, clash) : value,
  };
}

/** Only for data that the operator alone could write. Its shape is theirs, so what is no list of words is passed over. */
export function rolesIn(metadata: Metadata, record: Fields): string[] {
  const roles = [new Fields(metadata).value('roles', 'role') ?? []].flat();
  if (roles.every((role) => typeof role === 'string')) return roles;
  record.remarks.push('Its roles stay in the metadata alone: they are not a list of strings.');
  return [];
}
