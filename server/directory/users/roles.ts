import type { Account } from './account.ts';

/** They travel in every token, which must fit in a header. */
export const MOST_OWN_ROLES = 30;

/** The user's own, then their groups'. */
export function effectiveRoles({ roles, groups }: Pick<Account, 'roles' | 'groups'>): string[] {
  return groups.length === 0 ? roles : [...new Set([...roles, ...groups.flatMap((group) => group.roles)])];
}

export function groupNamesOf({ groups }: Pick<Account, 'groups'>): string[] {
  return groups.map(({ name }) => name);
}
