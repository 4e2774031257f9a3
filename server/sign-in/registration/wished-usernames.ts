import type { Account, AccountTable } from '../../directory/users/account.ts';
import { usernameTaken } from '../../directory/users/username.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';

/** A registration reserves no username, so it can neither keep one from others nor show whether its address was taken. */
export class WishedUsernames {
  constructor(private readonly deps: { accounts: AccountTable; limits: Limits }) {}

  /** These tries have a count of their own, so that looking for a free name does not use up the sign-ups. */
  async refuseTaken(username: string | undefined, { ip }: Caller): Promise<void> {
    if (!username) return;
    const refund = await this.deps.limits.takenUsername(ip);
    if (await this.deps.accounts.ownerOfUsername(username)) throw usernameTaken();
    await refund();
  }

  /** Call it in the transaction that makes the account. If the name was taken meanwhile, the account has none. */
  async give(account: Account, username: string | undefined): Promise<Account> {
    const { accounts } = this.deps;
    if (!username || !(await accounts.claimUsernameOnce(username, account.id))) return account;
    return (await accounts.update(account, { username })) ?? account;
  }

  async wentToOther(username: string, accountId: string): Promise<boolean> {
    return (await this.deps.accounts.ownerOfUsername(username)) !== accountId;
  }
}
