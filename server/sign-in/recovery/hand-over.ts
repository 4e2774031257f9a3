import type { Account, AccountTable } from '../../directory/users/account.ts';
import { NOTHING_PROVISIONAL } from '../../directory/users/provisional.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Consents } from '../../sessions/consents.ts';
import type { MethodList } from '../flow/method-list.ts';

const CONSOLE_ROLE_PREFIX = 'gatehouse:';

interface Deps {
  accounts: AccountTable;
  methods: MethodList;
  consents: Consents;
  events: Events;
}

/** Whoever set up an account with an unverified email address may not be who reads that mail. */
export class HandOver {
  constructor(private readonly deps: Deps) {}

  /**
   * For a link that was mailed to the address, with the account's row locked: the address is verified, and every
   * earlier sign-in method goes. Having the mailbox shows no right to the console, unless an operator has invited it.
   */
  async toMailbox(
    account: Account,
    { invited }: { invited: boolean },
    caller: Caller,
  ): Promise<Account | undefined> {
    const { accounts, methods, consents, events } = this.deps;
    const { id: accountId, email } = account;
    await methods.removeAll(accountId);
    for (const { clientId } of await consents.allOf(accountId))
      await consents.withdraw(accountId, clientId, caller);
    const about = { accountId, identifier: email ?? undefined, caller };
    await events.record('user.updated', { ...about, details: { change: 'email_verified' } });
    const roles = account.roles.filter((role) => invited || !role.startsWith(CONSOLE_ROLE_PREFIX));
    if (roles.length < account.roles.length)
      await events.record('user.updated', {
        ...about,
        details: { change: 'roles', roles, rolesBefore: account.roles },
      });
    const gone = { ...NOTHING_PROVISIONAL, factors: [], phone: null, unprovedAddress: null };
    return accounts.update(account, { ...gone, emailVerified: true, roles });
  }
}
