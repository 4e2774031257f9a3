import pLimit from 'p-limit';
import type { Account } from '../../../directory/users/account.ts';
import { withFirstStep, type FirstStep } from '../../../sign-in/methods/password/first-step.ts';
import type { Passwords } from '../../../sign-in/methods/password/passwords.ts';
import { BadHash } from '../files/faults.ts';

export const CLEAR_TEXT_REMARK =
  'Its password is in clear text in the file. It is stored as an argon2id hash.';

/** These two forms exist only between the reading of a record and its storing. No password matches either. */
const CLEAR = /^\$clear\$([\w-]+)$/;
const WEAK = /^(\$first\$[^$]+\$[^$]*)\$weak\$([\w-]+)$/;
const STAND_IN = `$argon2id$v=19$m=19456,t=2,p=1$${'A'.repeat(22)}$${'A'.repeat(43)}`;
const LONGEST_CLEAR_TEXT = 256;
/** One turn at hashing is left for those who sign in. */
const AT_ONCE = 2;

/** A password that the file has in clear. */
export function clearText(password: string | undefined): string | undefined {
  if (!password) return undefined;
  if ([...password].length > LONGEST_CLEAR_TEXT)
    throw new BadHash(`The password is longer than the limit of ${LONGEST_CLEAR_TEXT} characters.`);
  return `$clear$${Buffer.from(password).toString('base64url')}`;
}

export function isClearText(hash: string | undefined): boolean {
  return CLEAR.test(hash ?? '');
}

/** A hash that is too fast to be stored as it is. `result` is what the step gave for the user's password. */
export function weakHash(step: FirstStep, result: Buffer): string {
  return withFirstStep(step, `$weak$${result.toString('base64url')}`);
}

/** Shaped as it will be stored, so that it can be checked without the cost of argon2id. */
export function asIfStrengthened(hash: string): string {
  return isClearText(hash) ? STAND_IN : hash.replace(WEAK, (_, step: string) => step + STAND_IN);
}

/** Hashes each password in clear, and wraps each fast hash in argon2id. It must come before an account is stored. */
export async function strengthenHashes<T extends Pick<Account, 'passwordHash'>>(
  accounts: T[],
  passwords: Pick<Passwords, 'hashImported'>,
  saltOf?: (account: T) => string | undefined,
): Promise<void> {
  const weak = accounts.filter(({ passwordHash: hash }) => hash && (CLEAR.test(hash) || WEAK.test(hash)));
  await pLimit(AT_ONCE).map(weak, async (account) => {
    const [, clear] = CLEAR.exec(account.passwordHash ?? '') ?? [];
    const [, step = '', result = ''] = WEAK.exec(account.passwordHash ?? '') ?? [];
    const input = clear ? Buffer.from(clear, 'base64url').toString() : Buffer.from(result, 'base64url');
    account.passwordHash = step + (await passwords.hashImported(input, saltOf?.(account)));
  });
}
