import type { Events } from '../../services/audit/events.ts';
import type { Consents } from '../../sessions/consents.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';
import type { FactorTable } from '../../directory/users/factor.ts';
import type { RecoveryCodes } from '../methods/recovery-code/recovery-code.ts';
import type { IdentityTable } from '../methods/upstream/identity.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import { NOTHING_PROVISIONAL } from '../../directory/users/provisional.ts';

const CONSOLE_ROLE_PREFIX = 'gatehouse:';

interface Deps {
  accounts: AccountTable;
  factorTable: FactorTable;
  recoveryCodes: RecoveryCodes;
  identities: IdentityTable;
  consents: Consents;
  events: Events;
  clock: Clock;
}

/**
 * An imported or invited account may have an email address that nobody has proved, so whoever set it
 * up may not be who reads that mail. These keep the two apart. Call them within a transaction.
 */
export class UnverifiedAccounts {
  constructor(private readonly deps: Deps) {}

  /** For when the address has been proved for another account. The earlier one keeps all else that it has. */
  async release(address: string, toAccountId: string, caller: Caller): Promise<void> {
    const { accounts, events, clock } = this.deps;
    const accountId = await accounts.releaseUnverified(address, toAccountId, clock.now());
    if (accountId === undefined) return;
    const details = { change: 'email_released', toAccountId };
    await events.record('user.updated', { accountId, identifier: address, caller, details });
  }

  /**
   * For a link that was mailed to the address, with the account's row locked: the address is verified, and every
   * earlier sign-in method goes. Having the mailbox shows no right to the console, unless an operator has invited it.
   */
  async handOver(
    account: Account,
    { invited }: { invited: boolean },
    caller: Caller,
  ): Promise<Account | undefined> {
    const { accounts, factorTable, recoveryCodes, identities, consents, events } = this.deps;
    const { id: accountId, email } = account;
    for (const { id } of await factorTable.allOf(accountId)) await factorTable.delete(accountId, id);
    await recoveryCodes.voidAll(accountId);
    for (const identity of await identities.allOf(accountId)) await identities.delete(identity);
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
