import type { FieldProblem } from '../../kernel/refusal.ts';
import { foldCase, textProblem, tidyText } from '../../kernel/validation.ts';

export const MOST_ROLES_OF_A_GROUP = 30;

export function tidyRoles(roles: string[]): string[] {
  return [...new Set(roles.flatMap((role) => tidyText(role) ?? []))];
}

/** Also in another case or width, or with characters in it that do not show. */
export function looksLikeConsoleRole(role: string): boolean {
  return foldCase(role.replace(/[\s\p{Default_Ignorable_Code_Point}]/gu, '')).startsWith('gatehouse:');
}

/** For the roles that a group or an invitation carries. Only an admin, by name, lets someone into the console. */
export function carriedRolesProblem(roles: string[]): FieldProblem | undefined {
  if (roles.length > MOST_ROLES_OF_A_GROUP) return { id: 'tooMany', limit: MOST_ROLES_OF_A_GROUP };
  if (roles.some(looksLikeConsoleRole)) return { id: 'consoleRoleCarried' };
  return roles.some((role) => role.includes(',') || textProblem(role, true)) ? { id: 'roleName' } : undefined;
}
