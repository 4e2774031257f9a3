import type { Uses } from '../../config/base.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import { applyMetadataPatch, type MetadataPatch } from '../../directory/users/metadata-patch.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import type { Caller } from '../../kernel/caller.ts';
import { refuseProblems, textProblem, tidyText } from '../../kernel/validation.ts';
import type { Events } from '../../services/audit/events.ts';
import { SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { accountChanged, demand } from '../flow/demand.ts';

interface Deps extends Uses<'clock' | 'transactions'> {
  accounts: AccountTable;
  administrators: { keepOne(accountId: string): Promise<void> };
  sessions: Sessions;
  notifier: Notifier;
  events: Events;
}

/** A person's changes to their own name, picture and metadata, and the end of their account. */
export class OwnProfile {
  constructor(private readonly deps: Deps) {}

  async rename(
    { account }: LiveSession,
    typed: { firstName: string; lastName: string },
    caller: Caller,
  ): Promise<void> {
    const { accounts, events, transactions, clock } = this.deps;
    const [givenName, familyName] = [tidyText(typed.firstName), tidyText(typed.lastName)];
    refuseProblems({ firstName: textProblem(givenName, true), lastName: textProblem(familyName, false) });
    await transactions.run(async () => {
      if (!(await accounts.update(account, { givenName, familyName, updatedAt: clock.now() })))
        throw accountChanged();
      await events.record('user.updated', { accountId: account.id, caller, details: { change: 'name' } });
    });
  }

  patch(
    live: LiveSession,
    { picture, userMetadata }: Omit<MetadataPatch, 'appMetadata'>,
    caller: Caller,
  ): Promise<Account> {
    const { accounts, events, transactions, clock } = this.deps;
    return transactions.run(async () => {
      // Read under the lock, so that of two patches at once neither is lost.
      const before = await accounts.lock(live.account.id);
      if (!before) throw accountChanged();
      const { changes, problems } = applyMetadataPatch({ picture, userMetadata }, before);
      refuseProblems(problems);
      if (Object.keys(changes).length === 0) return before;
      const after = await accounts.update(live.account, { ...changes, updatedAt: clock.now() });
      if (!after) throw accountChanged();
      for (const change of Object.keys(changes))
        await events.record('user.updated', { accountId: after.id, caller, details: { change } });
      return after;
    });
  }

  async delete(live: LiveSession, caller: Caller): Promise<void> {
    const { accounts, sessions, notifier, events, transactions, clock } = this.deps;
    const { account } = live;
    demand(live, SENSITIVE_CHANGE, clock.now());
    await transactions.run(async () => {
      // This locks the row, so no sign-in can slip in between ending the sessions and deleting them.
      if (!(await accounts.changeCredentialsOnce(account, {}, clock.now()))) throw accountChanged();
      await this.deps.administrators.keepOne(account.id);
      await sessions.endAll(account.id, { reason: 'account_deleted', caller });
      await events.record('user.deleted', { accountId: account.id });
      await accounts.erase(account);
      await notifier.tell(account, { kind: 'account-deleted' });
    });
  }
}
