import { Refusal, type FieldProblem } from '../../kernel/refusal.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { foldCase } from '../../kernel/validation.ts';

const LONGEST_USERNAME = 150;

/** The key of the `usernames` table. Two usernames that differ only in case or width have the same one. */
export function usernameHash(username: string): string {
  return hashSecret(foldCase(username));
}

/** Rather than like an email address or a phone number. */
export function looksLikeUsername(typed: string): boolean {
  const folded = foldCase(typed);
  return !folded.includes('@') && /\p{L}/u.test(folded);
}

/** What holds for every username, whoever gives it. The letter keeps it from being read as a phone number. */
export function usernameProblem(username: string): FieldProblem | undefined {
  const folded = foldCase(username);
  if ([...username].length > LONGEST_USERNAME) return { id: 'tooLong', limit: LONGEST_USERNAME };
  if (folded.includes('@')) return { id: 'usernameLikeEmail' };
  if (!/\p{L}/u.test(folded)) return { id: 'usernameLikePhone' };
  return /^[\p{L}\p{M}\p{N}._+'-]+( [\p{L}\p{M}\p{N}._+'-]+)*$/u.test(folded) &&
    !/\p{Default_Ignorable_Code_Point}/u.test(username)
    ? undefined
    : { id: 'usernameCharacters' };
}

export function usernameTaken(): Refusal {
  return new Refusal('USERNAME_TAKEN', { fields: { username: { id: 'usernameTaken' } } });
}
