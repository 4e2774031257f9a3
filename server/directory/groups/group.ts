import type { FieldProblem } from '../../kernel/refusal.ts';
import { foldCase, textProblem } from '../../kernel/validation.ts';
import type { Membership } from '../users/account.ts';

export const MOST_GROUPS_OF_A_USER = 1000;

export interface Group extends Membership {
  description: string | null;
  createdAt: number;
  updatedAt: number;
}

/** No two groups have the same. It is stored beside the name, as `name_key`. */
export function groupNameKey(name: string): string {
  return foldCase(name);
}

/** Lists of groups, in headers and tables, have commas between the names. */
export function groupNameProblem(name: string | null): FieldProblem | undefined {
  return textProblem(name, true) ?? (name?.includes(',') ? { id: 'groupNameComma' } : undefined);
}
