import type { Account, Provisional } from './account.ts';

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
export function dropProvisional(
  account: Provisional,
  ...kinds: (keyof typeof PROVISIONAL)[]
): Partial<Provisional> {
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
