// What a user may choose for themselves. Apps show a username to other people, and some give it rights by its name.
import type { FieldProblem } from '../../kernel/refusal.ts';
import { foldCase } from '../../kernel/validation.ts';
import { usernameProblem } from './username.ts';

/** Operators' and programs' usual accounts, the mailboxes of RFC 2142, and what code prints for "no user". */
const RESERVED =
  `abuse account admin administrator administrador anonymous api billing daemon default everyone
  gatehouse guest help helpdesk hostmaster info mailerdaemon me mod moderator nobody none noreply null official
  operator owner postgres postmaster root security self service staff superadmin superuser support sysadmin system
  undefined unknown user webmaster www`.split(/\s+/);

/** Letters of Latin alphabets that are no plain letter with an accent. */
const OWN_LETTERS: Record<string, string> = { đ: 'd', ð: 'd', ø: 'o', ł: 'l', æ: 'ae', œ: 'oe', þ: 'p' };

const LOOK_ALIKES = Object.entries({
  0: 'o',
  1: 'i',
  l: 'i',
  3: 'e',
  4: 'a',
  5: 's',
  7: 't',
  rn: 'm',
  vv: 'w',
});

/** A UUID or other long hexadecimal id, and the ids that imports keep from Clerk and Firebase. */
const ID_SHAPES = [
  /^[\da-f]{24,}$/i,
  /^user[a-z\d]{20,}$/i,
  /^(?=.*\d)(?=.*[a-z])(?=.*[A-Z])[a-zA-Z\d]{28}$/,
];

export function tidyUsername(typed: string | undefined): string {
  return (typed ?? '').normalize('NFKC').trim();
}

/** Only Latin letters, since other scripts can spell a name that looks the same as someone else's. */
export function chosenUsernameProblem(username: string, serviceName: string): FieldProblem | undefined {
  if (!username) return { id: 'usernameMissing' };
  const problem = usernameProblem(username);
  if (problem && problem.id !== 'usernameCharacters') return problem;
  const plain = withoutAccents(username);
  if (problem || !/^[a-z\d][a-z\d._-]*$/.test(plain)) return { id: 'chosenUsernameCharacters' };
  if (ID_SHAPES.some((shape) => shape.test(username.replace(/[_-]/g, '')))) return { id: 'usernameLikeId' };
  const reserved = [...RESERVED, withoutAccents(serviceName)].map(outlineOf);
  const unnumbered = plain.replace(/[\d._-]+$/, '');
  return [plain, unnumbered].some((form) => reserved.includes(outlineOf(form)))
    ? { id: 'usernameReserved' }
    : undefined;
}

/** An accent that composes with no letter stays, and is then refused. */
function withoutAccents(text: string): string {
  return foldCase(text).replace(
    /\p{L}/gu,
    (letter) => OWN_LETTERS[letter] ?? letter.normalize('NFD').replace(/\p{M}/gu, ''),
  );
}

/** The same for `admin`, `adm1n` and `a.d.rn.i.n`. */
function outlineOf(plain: string): string {
  return LOOK_ALIKES.reduce((text, [from, to]) => text.replaceAll(from, to), plain.replace(/[\s._-]/g, ''));
}
