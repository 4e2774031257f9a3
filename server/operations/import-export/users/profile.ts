// The parts of a user that an account can do without. One that cannot be stored is reported, and the rest goes in.
import type { Account } from '../../../directory/users/account.ts';
import { metadataProblem, pictureProblem, type Metadata } from '../../../directory/users/metadata.ts';
import { usernameProblem } from '../../../directory/users/username.ts';
import type { FieldProblem } from '../../../kernel/refusal.ts';
import { foldCase, tidyText } from '../../../kernel/validation.ts';
import { shown } from '../files/faults.ts';
import type { Terms } from './checks.ts';
import type { OldUser } from './old-user.ts';

type Written = Pick<OldUser, 'email' | 'username' | 'picture' | 'appMetadata' | 'userMetadata'>;

export function checkedProfile(
  user: Written,
  terms: Terms,
): Pick<Account, 'username' | 'picture' | 'appMetadata' | 'userMetadata'> {
  return {
    username: checkedUsername(user, terms),
    picture: checkedPicture(user.picture, terms),
    appMetadata: checkedMetadata('appMetadata', user.appMetadata, terms),
    userMetadata: checkedMetadata('userMetadata', user.userMetadata, terms),
  };
}

function checkedUsername({ username: text, email }: Written, terms: Terms): string | null {
  const username = tidyText(text?.replace(/\p{Zs}/gu, ' '));
  const problem = username === null ? undefined : usernameProblem(username);
  if (username === null || !problem) return username;
  // Where it is the email address, the user goes on typing what they did. That is worth a count, but no line each.
  const signsIn = foldCase(username) === foldCase(email ?? '');
  terms.leaveOut(
    'username',
    signsIn ? undefined : `The username ${shown(username)} is left out: ${causeOf(problem)}.`,
  );
  return null;
}

function checkedPicture(url: string | undefined, terms: Terms): string | null {
  const problem = url === undefined ? undefined : pictureProblem(url);
  if (!problem) return url ?? null;
  terms.leaveOut('picture', `The picture is left out: ${causeOf(problem)}.`);
  return null;
}

function checkedMetadata(name: string, metadata: Metadata | undefined, terms: Terms): Metadata {
  const problem = metadata && metadataProblem(metadata);
  if (!problem) return metadata ?? {};
  terms.leaveOut(name, `Its ${name} is left out: ${causeOf(problem)}.`);
  return {};
}

function causeOf({ id, limit }: FieldProblem): string {
  const causes: Partial<Record<FieldProblem['id'], string>> = {
    tooLong: `it is longer than the limit of ${limit} characters`,
    usernameLikeEmail: 'with an @, it would be taken for an email address',
    usernameLikePhone: 'with no letter, it would be taken for a phone number',
    usernameCharacters: "it may have only letters, digits, single spaces and . _ - + '",
    pictureUrl: 'it is not a URL that begins with https:// or http://',
    metadataTooLarge: `it is larger than the limit of ${limit} KiB`,
    metadataTooDeep: `it is nested deeper than the limit of ${limit} levels`,
  };
  return causes[id] ?? 'it holds a NUL, invalid Unicode, or a number that is too large';
}
