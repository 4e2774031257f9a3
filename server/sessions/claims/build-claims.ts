import { MOST_CLAIM_BYTES, type ClaimMapping } from '../../config/claims-schema.ts';
import type { Account } from '../../directory/users/account.ts';
import { effectiveRoles, groupNamesOf } from '../../directory/users/roles.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { mappedValue, standardClaims, type ClaimSet } from './user-claims.ts';

export type ClaimPlace = ClaimMapping['in'][number];

export interface ClaimInputs {
  /** As apps are shown it. A machine-to-machine client has none. */
  user?: Account;
  scopes: string[];
  /** Whether the `groups` scope is granted, and is not an API's own. */
  withGroups: boolean;
  mappings: Record<string, ClaimMapping>;
}

const MOST_GROUPS_IN_ACCESS_TOKEN = 100;
/** With the protocol's claims, in base64 and signed, this still fits the 16 KiB of headers that Node.js reads. */
const MOST_ACCESS_TOKEN_BYTES = 10 * 1024;
const VOUCHED_BY = { email: 'email_verified', phone_number: 'phone_number_verified' };

/** All that an ID token, an access token or userinfo says of a user, beside the protocol's own claims. */
export function buildClaims(place: ClaimPlace, inputs: ClaimInputs, fromHook?: ClaimSet): ClaimSet {
  const { user, scopes, withGroups } = inputs;
  const builtIn: ClaimSet = {
    ...(user && place !== 'access_token' && standardClaims(user, scopes)),
    ...(user && { roles: effectiveRoles(user) }),
    ...(user && withGroups && { groups: groupNamesOf(user) }),
  };
  const custom = { ...mappedClaims(place, inputs), ...fromHook };
  const claims = { ...builtIn, ...custom };
  for (const [name, flag] of Object.entries(VOUCHED_BY))
    if (claims[name] !== builtIn[name]) claims[flag] = undefined;

  if (place === 'access_token' && hasTooManyGroups(claims)) {
    custom.groups = claims.groups = undefined;
    claims.groups_overage = true;
  }
  if (sizeOf(custom) > MOST_CLAIM_BYTES) throw new Refusal('BAD_REQUEST', { reason: 'claimsTooLarge' });
  if (place === 'access_token' && sizeOf(claims) > MOST_ACCESS_TOKEN_BYTES)
    throw new Refusal('BAD_REQUEST', { reason: 'tokenTooLarge' });
  return claims;
}

export function mappedClaims(place: ClaimPlace, { user, scopes, mappings }: ClaimInputs): ClaimSet {
  const claims: ClaimSet = {};
  for (const [name, mapping] of Object.entries(mappings)) {
    if (!mapping.in.includes(place) || (mapping.scope && !scopes.includes(mapping.scope))) continue;
    const value = mappedValue(mapping, user);
    if (value !== undefined) claims[name] = value;
  }
  return claims;
}

function hasTooManyGroups(claims: ClaimSet): boolean {
  return (
    Array.isArray(claims.groups) &&
    (claims.groups.length > MOST_GROUPS_IN_ACCESS_TOKEN || sizeOf(claims) > MOST_ACCESS_TOKEN_BYTES)
  );
}

function sizeOf(claims: ClaimSet): number {
  return Buffer.byteLength(JSON.stringify(claims));
}
