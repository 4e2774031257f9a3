import type { Uses } from '../../config/base.ts';
import type { Account, AccountRef, AccountTable } from '../../directory/users/account.ts';
import { chosenUsernameProblem, tidyUsername } from '../../directory/users/chosen-username.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import { usernameTaken } from '../../directory/users/username.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';
import { SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import { accountChanged, demand } from '../flow/demand.ts';

interface Deps extends Uses<'settings' | 'clock' | 'transactions'> {
  accounts: AccountTable;
  limits: Limits;
  notifier: Notifier;
  events: Events;
}

/** A user chooses a username once. Only an admin changes it. */
export class OwnUsername {
  constructor(private readonly deps: Deps) {}

  mayChoose({ username }: Account): boolean {
    return username === null && this.deps.settings.registration.username !== 'off';
  }

  async choose(live: LiveSession, typed: string, caller: Caller): Promise<void> {
    const { settings, clock } = this.deps;
    if (settings.registration.username === 'off') throw new Refusal('FORBIDDEN', { reason: 'usernamesOff' });
    demand(live, SENSITIVE_CHANGE, clock.now());
    const username = await this.check(live.account, typed);
    if (!(await this.give(live.account, username, caller))) throw accountChanged();
  }

  /** Gives it tidied. The try is counted outside any transaction, so that a refusal does not take it back. */
  async check({ id }: AccountRef, typed: string): Promise<string> {
    const username = tidyUsername(typed);
    refuseProblems({ username: chosenUsernameProblem(username, this.deps.settings.name) });
    await this.deps.limits.usernameChoice(id);
    return username;
  }

  /** For someone who has shown that the account is theirs. Undefined if its credentials have changed since. */
  give(ref: AccountRef, username: string, caller: Caller): Promise<Account | undefined> {
    const { accounts, notifier, events, transactions, clock } = this.deps;
    return transactions.run(async () => {
      const account = await accounts.update(ref, { updatedAt: clock.now() });
      // A second click finds the name given by the first.
      if (!account || account.username === username) return account;
      if (account.username !== null) throw new Refusal('FORBIDDEN', { reason: 'hasUsername' });
      if (!(await accounts.claimUsernameOnce(username, account.id))) throw usernameTaken();
      const who = { accountId: account.id, identifier: username, caller };
      await events.record('user.updated', { ...who, details: { change: 'username' } });
      await notifier.changed(account, 'username_added', caller);
      return accounts.update(account, { username });
    });
  }
}
