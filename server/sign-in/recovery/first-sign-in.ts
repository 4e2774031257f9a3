import type { Uses } from '../../config/base.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { flowExpired } from '../flow/flows.ts';
import type { DeviceTrust } from '../flow/method.ts';
import type { HandOver } from './hand-over.ts';

interface Deps extends Uses<'clock' | 'transactions'> {
  accounts: AccountTable;
  handOver: HandOver;
  sessions: Sessions;
  devices: DeviceTrust;
}

/** The first sign-in by a code to an unverified email address does what a reset would, and leaves no password. */
export class FirstSignIn {
  constructor(private readonly deps: Deps) {}

  handOver(account: Account, caller: Caller, { invited = false } = {}): Promise<Account> {
    const { accounts, handOver, sessions, devices, transactions, clock } = this.deps;
    return transactions.run(async () => {
      const changed = await accounts.changeCredentialsOnce(account, { passwordHash: null }, clock.now());
      const handed = changed && (await handOver.toMailbox(changed, { invited }, caller));
      if (!handed) throw flowExpired('accountChanged');
      await sessions.endAll(account.id, { reason: 'credential_removed', caller });
      await devices.forgetAll(account.id, caller);
      return handed;
    });
  }
}
