import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';
import type { Events } from '../../services/audit/events.ts';
import type { AccountTable } from './account.ts';

/** An imported or invited account may have an email address that nobody has verified. That blocks nobody. */
export class UnverifiedAddresses {
  constructor(private readonly deps: { accounts: AccountTable; events: Events; clock: Clock }) {}

  /** For when the address has been verified for another account. The earlier one keeps all else that it has. Call it in a transaction. */
  async release(address: string, toAccountId: string, caller: Caller): Promise<void> {
    const { accounts, events, clock } = this.deps;
    const accountId = await accounts.releaseUnverified(address, toAccountId, clock.now());
    if (accountId === undefined) return;
    const details = { change: 'email_released', toAccountId };
    await events.record('user.updated', { accountId, identifier: address, caller, details });
  }
}
