// What a user's record gives: the standard claims of each scope, and the values that mappings name.
import type { ClaimMapping, USER_FIELDS, USER_OBJECTS } from '../../config/claims-schema.ts';
import type { Account } from '../../directory/users/account.ts';
import { effectiveRoles, groupNamesOf } from '../../directory/users/roles.ts';
import { inSeconds } from '../../kernel/clock.ts';

export type ClaimSet = Record<string, unknown>;

/** For discovery, and for oidc-provider. */
export const CLAIMS_BY_SCOPE = {
  openid: ['sub', 'sid', 'auth_time', 'acr', 'amr', 'roles'],
  profile: [
    'name',
    'given_name',
    'family_name',
    'preferred_username',
    'nickname',
    'picture',
    'locale',
    'updated_at',
    'registration_type',
    'registration_fields',
  ],
  email: ['email', 'email_verified'],
  phone: ['phone_number', 'phone_number_verified'],
};

/** OpenID Connect Core §5.4. An email address that is not verified is nobody's to show. */
export function standardClaims(user: Account, scopes: string[]): ClaimSet {
  const email = scopes.includes('email') ? verifiedEmailOf(user) : undefined;
  const { username, type, phone } = user;
  return {
    ...(scopes.includes('profile') && {
      name: fullNameOf(user),
      given_name: user.givenName ?? undefined,
      family_name: user.familyName ?? undefined,
      preferred_username: username ?? email,
      nickname: username ?? undefined,
      picture: user.picture ?? undefined,
      locale: user.locale ?? undefined,
      updated_at: inSeconds(user.updatedAt),
      ...(type && { registration_type: type, registration_fields: user.fields }),
    }),
    ...(email && { email, email_verified: true }),
    ...(scopes.includes('phone') && phone && { phone_number: phone, phone_number_verified: true }),
  };
}

const sources: Record<(typeof USER_FIELDS | typeof USER_OBJECTS)[number], (user: Account) => unknown> = {
  id: ({ id }) => id,
  username: ({ username }) => username,
  email: verifiedEmailOf,
  phone: ({ phone }) => phone,
  name: fullNameOf,
  groups: groupNamesOf,
  roles: effectiveRoles,
  app_metadata: ({ appMetadata }) => appMetadata,
  user_metadata: ({ userMetadata }) => userMetadata,
  registration_fields: ({ fields }) => fields,
};

/** Undefined if there is none. A machine-to-machine client has no user, and so only constants. */
export function mappedValue({ from, value }: ClaimMapping, user: Account | undefined): unknown {
  if (from === undefined) return value ?? undefined;
  const [root, ...steps] = from.split('.');
  const whole = user && sources[root as keyof typeof sources](user);
  return steps.reduce(memberOf, whole) ?? undefined;
}

function memberOf(holder: unknown, name: string): unknown {
  const has = typeof holder === 'object' && holder !== null && Object.hasOwn(holder, name);
  return has ? (holder as ClaimSet)[name] : undefined;
}

function verifiedEmailOf({ email, emailVerified }: Account): string | undefined {
  return emailVerified && email ? email : undefined;
}

function fullNameOf({ givenName, familyName }: Account): string | undefined {
  return [givenName, familyName].filter(Boolean).join(' ') || undefined;
}
