import type { Account } from '../../../directory/users/account.ts';
import type { Factor } from '../../../directory/users/factor.ts';
import type { IdentityRef } from '../../../directory/users/identity.ts';
import { provisionalAddressesOf } from '../../../directory/users/provisional.ts';
import { usernameHash } from '../../../directory/users/username.ts';
import { kindOf } from '../../../services/addresses/addresses.ts';
import type { NamedGroup } from './groups.ts';

/** An account with all that outlasts its sessions, as it is stored. */
export interface Holdings {
  account: Account;
  /** An import goes by these, and matches them by name. It does not read `account.groups`. */
  groups: NamedGroup[];
  factors: Factor[];
  /** The rows of the sign-in methods' own tables, by table. */
  records: Record<string, object[] | undefined>;
  consents: { clientId: string; audience: string; scopes: string[]; grantedAt: number }[];
  /** What a later update compares with. An import adds it just before the account is stored. */
  baseline?: object;
}

/** A username that an account had once, and that no other may get. See `usernameHash`. */
export interface FreedUsername {
  hash: string;
  accountId: string;
}

/** Something that only one account can have. */
export interface Claim {
  kind: 'id' | 'email' | 'phone' | 'username' | 'factor' | 'passkey' | 'identity';
  /** An identity's is its issuer, a space, and its subject. A username's is its hash. */
  value: string;
}

export function claimsOf({ account, factors, records }: Holdings): Claim[] {
  const claims: Claim[] = [{ kind: 'id', value: account.id }];
  if (account.email) claims.push({ kind: 'email', value: account.email });
  if (account.phone) claims.push({ kind: 'phone', value: account.phone });
  if (account.username) claims.push({ kind: 'username', value: usernameHash(account.username) });
  for (const value of provisionalAddressesOf(account)) claims.push({ kind: kindOf(value), value });
  for (const factor of factors) {
    claims.push({ kind: 'factor', value: factor.id });
    if (typeof factor.credentialId === 'string') claims.push({ kind: 'passkey', value: factor.credentialId });
  }
  for (const { issuer, subject } of (records.identities ?? []) as IdentityRef[])
    claims.push({ kind: 'identity', value: `${issuer} ${subject}` });
  return claims;
}
