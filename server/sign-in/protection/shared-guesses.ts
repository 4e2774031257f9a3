import { Refusal } from '../../kernel/refusal.ts';
import type { Account } from '../../directory/users/account.ts';
import { accountLock, type Guess, type Lock, type Lockout } from './lockout.ts';

export interface SharedGuess extends Pick<Guess, 'lockedUntil' | 'refund'> {
  /** The account has had all its guesses, so this one must fail whatever it is. */
  spent: boolean;
}

export const NOT_SHARED: SharedGuess = { spent: false, refund: () => Promise.resolve() };

/**
 * An account's username and its addresses share one allowance of guesses. No answer may show that count, or it would
 * tell that they belong together: answers go by `shown`, the count of what was typed. Other names do the same work.
 */
export async function countSharedGuess(
  lockout: Lockout,
  account: Account | undefined,
  shown: Lock,
): Promise<SharedGuess> {
  const shares = account !== undefined && account.username !== null;
  try {
    const guess = await lockout.countGuess(accountLock(shares ? account.id : shown));
    return { ...guess, lockedUntil: shares ? guess.lockedUntil : undefined, spent: false };
  } catch (error) {
    if (error instanceof Refusal && error.code === 'ACCOUNT_LOCKED') return { ...NOT_SHARED, spent: shares };
    throw error;
  }
}
