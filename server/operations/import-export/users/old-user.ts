import type { Metadata } from '../../../directory/users/metadata.ts';
import type { TotpRules } from '../../../sign-in/methods/totp/codes.ts';
import type { Fields } from './fields.ts';
import type { OldGroup } from './groups.ts';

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
  /** Each secret is in base 32. */
  totps?: { secret: string; rules?: TotpRules; label?: string; createdAt?: number }[];
  identities?: { issuer: string; subject: string; label?: string }[];
  createdAt?: number;
  updatedAt?: number;
  lastSignInAt?: number;
}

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

/** Only for data that the operator alone could write. Its shape is theirs, so what is no list of words is passed over. */
export function rolesIn(metadata: Fields): string[] {
  const roles = [metadata.value('roles', 'role') ?? []].flat();
  if (roles.every((role) => typeof role === 'string')) return roles;
  metadata.remarks.push('The roles are left out: they are not a list of strings.');
  return [];
}
