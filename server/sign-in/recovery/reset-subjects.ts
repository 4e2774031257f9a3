// What reset links are counted under, besides email addresses. Each has an @, or it would count as a text message.
import type { Account } from '../../directory/users/account.ts';
import { foldCase } from '../../kernel/validation.ts';

export const usernameSubject = (username: string): string => `${foldCase(username)}@`;

/** One allowance for the requests by username and by email address. No answer shows it. */
export const accountSubject = (accountId: string): string => `@${accountId}`;

export function resetSubjectsOf({ id, username }: Account): string[] {
  return username ? [usernameSubject(username), accountSubject(id)] : [];
}
