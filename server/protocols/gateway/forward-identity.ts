import type { Account } from '../../directory/users/account.ts';
import { groupNamesOf } from '../../directory/users/roles.ts';
import type { ClaimSet } from '../../sessions/claims/user-claims.ts';

/** Every header is sent even when it is empty, so that the proxy has something to replace the visitor's own with. */
export const NO_IDENTITY = {
  'X-User-Id': '',
  'X-User-Role': '',
  'X-Session-Id': '',
  'Remote-User': '',
  'Remote-Email': '',
  'Remote-Name': '',
  'Remote-Groups': '',
};

export type IdentityHeaders = typeof NO_IDENTITY;

/** `claims` are those that an ID token would have. `userName` is the account's username or id. */
export function forwardIdentity(
  account: Account,
  userName: string,
  sessionId: string,
  claims: ClaimSet,
): IdentityHeaders {
  return {
    'X-User-Id': encoded(account.id),
    'X-User-Role': encodedList(claims.roles),
    'X-Session-Id': sessionId,
    'Remote-User': encoded(userName),
    'Remote-Email': encoded(claims.email),
    'Remote-Name': encoded(claims.name),
    // An API may have taken the scope that gives this claim.
    'Remote-Groups': encodedList(claims.groups ?? groupNamesOf(account)),
  };
}

/** Printable ASCII, as from the gateway check. A space at either end would be trimmed on the way. */
function encoded(value: unknown): string {
  const text = typeof value === 'string' ? value : (JSON.stringify(value ?? undefined) ?? '');
  return text.toWellFormed().replace(/[^\x20-\x24\x26-\x7e]+|^ | $/g, encodeURIComponent);
}

function encodedList(value: unknown): string {
  return [value ?? []]
    .flat()
    .map((item) => encoded(item).replaceAll(',', '%2C'))
    .join(',');
}
