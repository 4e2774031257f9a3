import { dictionary } from '@zxcvbn-ts/language-common';
import type { Settings } from '../../config/settings-schema.ts';
import type { FieldProblem } from '../../kernel/refusal.ts';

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
export function passwordProblem(
  password: string,
  names: string | string[],
  { blocked_words }: Settings['passwords'],
): FieldProblem | undefined {
  const problem = typedPasswordProblem(password);
  if (problem) return problem;
  const normal = password.normalize('NFC');
  if ([...normal].length < SHORTEST_PASSWORD) return { id: 'passwordShort', limit: SHORTEST_PASSWORD };
  const lower = normal.toLowerCase();
  const guessable =
    common.has(lower) ||
    [names].flat().some((name) => name.toLowerCase() === lower) ||
    isMadeOf(normal, blocked_words);
  return guessable ? { id: 'passwordCommon' } : undefined;
}

/** As `Acme-2031!` is of "Acme". A phrase that merely has such a word in it is not. */
function isMadeOf(password: string, words: string[]): boolean {
  const letters = lettersOf(password);
  const rest = words
    .map(lettersOf)
    .toSorted((a, b) => b.length - a.length)
    .reduce((left, word) => left.replaceAll(word, ''), letters);
  return letters !== '' && rest === '';
}

function lettersOf(text: string): string {
  return text.normalize('NFKD').toLowerCase().replace(/\P{L}/gu, '');
}
