import type { Account } from './account.ts';
import type { AddressKind } from './addresses.ts';

/**
 * A new email address or phone that the user has verified, without showing that the account is theirs. Apps are shown
 * it and it signs in, but it gets no code, link or notice: `email` and `phone` keep those jobs until it is final.
 */
export interface Provisional {
  provisionalEmail: string | null;
  provisionalPhone: string | null;
  provisionalEndsAt: number | null;
  /** The id ties undo links to the change. The session that made it stays signed in when it becomes final. */
  provisionalChange: { id: string; sessionId: string } | null;
}

export const NOTHING_PROVISIONAL: Provisional = {
  provisionalEmail: null,
  provisionalPhone: null,
  provisionalEndsAt: null,
  provisionalChange: null,
};

export const PROVISIONAL = { email: 'provisionalEmail', phone: 'provisionalPhone' } as const;

export function provisionalAddressesOf({ provisionalEmail, provisionalPhone }: Provisional): string[] {
  return [provisionalEmail, provisionalPhone].filter((address) => address !== null);
}

/** The changes that drop the provisional addresses of these kinds. */
export function dropProvisional(account: Provisional, ...kinds: AddressKind[]): Partial<Provisional> {
  const dropped = Object.fromEntries(kinds.map((kind) => [PROVISIONAL[kind], null]));
  return provisionalAddressesOf({ ...account, ...dropped }).length > 0 ? dropped : NOTHING_PROVISIONAL;
}

/** The account as its user, its apps and operators know it. Never send a code or link to an address of this. */
export function asShown(account: Account): Account {
  const { provisionalEmail, provisionalPhone, provisionalEndsAt } = account;
  if (provisionalEndsAt === null) return account;
  return {
    ...account,
    email: provisionalEmail ?? account.email,
    emailVerified: provisionalEmail !== null || account.emailVerified,
    phone: provisionalPhone ?? account.phone,
  };
}
