import { dictionary } from '@zxcvbn-ts/language-common';
import type { FieldProblem } from '../kernel/refusal.ts';

export const SHORTEST_PASSWORD = 8;
export const LONGEST_PASSWORD = 256;

const common = new Set(dictionary['passwords-common'].filter(({ length }) => length >= SHORTEST_PASSWORD));

/** What is wrong with a password typed to sign in. Rules for new ones must never lock out an old one. */
export function typedPasswordProblem(password: string): FieldProblem | undefined {
  if (!password) return { id: 'passwordMissing' };
  return [...password.normalize('NFC')].length > LONGEST_PASSWORD
    ? { id: 'tooLong', limit: LONGEST_PASSWORD }
    : undefined;
}

/** NIST SP 800-63B: a length and a block list, and no composition rules. */
export function passwordProblem(password: string, address: string): FieldProblem | undefined {
  const problem = typedPasswordProblem(password);
  if (problem) return problem;
  const normal = password.normalize('NFC');
  if ([...normal].length < SHORTEST_PASSWORD) return { id: 'passwordShort', limit: SHORTEST_PASSWORD };
  const lower = normal.toLowerCase();
  return common.has(lower) || lower === address ? { id: 'passwordCommon' } : undefined;
}
