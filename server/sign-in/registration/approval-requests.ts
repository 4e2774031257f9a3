import type { Uses } from '../../config/base.ts';
import type { Account } from '../../directory/users/account.ts';
import type { Administrators } from '../../directory/users/administrators.ts';
import { mainIdentifier } from '../../directory/users/contacts.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import type { Caller } from '../../kernel/caller.ts';
import { HOUR } from '../../kernel/clock.ts';
import type { Events } from '../../services/audit/events.ts';

/** Anyone can sign up, and must not be able to flood the admins' mailboxes that way. */
const MAILED_EVERY = HOUR;

interface Deps extends Uses<'issuer' | 'clock' | 'store'> {
  administrators: Administrators;
  notifier: Notifier;
  events: Events;
}

/** Lets the admins know that a sign-up waits for them. */
export class ApprovalRequests {
  constructor(private readonly deps: Deps) {}

  /** Call it in the transaction that makes the account. */
  async announce(account: Account, caller: Caller): Promise<void> {
    const { administrators, notifier, events, store, issuer, clock } = this.deps;
    const who = { accountId: account.id, identifier: mainIdentifier(account), caller };
    await events.record('approval.requested', { ...who, clientId: account.approvalClientId ?? undefined });
    if (!(await store.putOnce('approval-mail', true, clock.now() + MAILED_EVERY))) return;
    const notice = { kind: 'approval-requested', link: `${issuer}/admin/approvals` } as const;
    for (const admin of await administrators.toMail()) await notifier.tell(admin, notice);
  }
}
