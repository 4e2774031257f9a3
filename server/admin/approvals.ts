import type { Uses } from '../config/base.ts';
import { homeOf, isWebUri } from '../config/client.ts';
import type { Clients } from '../directory/clients/clients.ts';
import type { GroupTable } from '../directory/groups/group-table.ts';
import type { Account } from '../directory/users/account.ts';
import { mainIdentifier, verifiedAddressesOf } from '../directory/users/contacts.ts';
import type { Notifier } from '../directory/users/notifier.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Addresses } from '../services/addresses/addresses.ts';
import type { Events } from '../services/audit/events.ts';
import type { Outbox } from '../services/notifications/outbox.ts';
import { listOf, type List, type Paging, type Position, type Slice } from './lists.ts';
import { userView, type User } from './shapes.ts';
import { found, type UserTable } from './user-table.ts';
import type { Users } from './users.ts';

/** The accounts that are waiting for approval. */
export interface ApprovalTable {
  list(after: Position | undefined, most: number): Promise<Slice<Account>>;
  count(): Promise<number>;
}

interface Deps extends Uses<'issuer' | 'clock' | 'transactions'> {
  table: ApprovalTable;
  userTable: UserTable;
  groupTable: GroupTable;
  users: Users;
  clients: Clients;
  addresses: Addresses;
  notifier: Notifier;
  outbox: Outbox;
  events: Events;
}

/** Sign-ups that have been verified under `registration.approval`. They wait for a decision even once that is off. */
export class Approvals {
  constructor(private readonly deps: Deps) {}

  list(paging: Paging): Promise<List<User>> {
    return listOf(paging, (after, most) => this.deps.table.list(after, most), userView);
  }

  count(): Promise<number> {
    return this.deps.table.count();
  }

  /** The account keeps its credentials, and its credential version, so a sign-in that is waiting can go on. */
  approve(id: string, caller: Caller): Promise<User> {
    const { userTable, notifier, events, transactions, clock } = this.deps;
    return transactions.run(async () => {
      const account = found(await userTable.lock(id));
      if (!account.approvalPending) return userView(account);
      if (account.status !== 'active') throw new Refusal('CONFLICT', { reason: 'disabled' });
      const changes = { approvalPending: false, approvalClientId: null, updatedAt: clock.now() };
      const approved = await userTable.change(id, changes);
      await events.record('approval.granted', { accountId: id, identifier: mainIdentifier(account), caller });
      await notifier.tell(approved, { kind: 'approved', link: this.#whereToSignIn(account) });
      return userView(approved);
    });
  }

  /** Erases the account, so its owner may sign up again. */
  reject(id: string, { notify = true }: { notify?: boolean }, caller: Caller): Promise<void> {
    const { userTable, groupTable, users, addresses, outbox, events } = this.deps;
    return groupTable.changingUser(async () => {
      const account = found(await userTable.lock(id));
      if (!account.approvalPending) throw new Refusal('CONFLICT', { reason: 'notWaiting' });
      await users.delete(id, caller);
      // After the erasing, which would take the operator's IP address and the message with it.
      await events.record('approval.rejected', { accountId: id, caller });
      const routes = addresses.routesTo(...verifiedAddressesOf(account));
      const route = routes.find(({ channel }) => outbox.sendsNotices(channel));
      if (notify && route) await outbox.send(route, { kind: 'rejected' }, { locale: account.locale });
    });
  }

  #whereToSignIn({ approvalClientId }: Account): string {
    const { clients, issuer } = this.deps;
    const client = clients.find(approvalClientId ?? undefined);
    // Anyone can register a dynamic client, and so choose the link.
    const home = client && !clients.isDynamic(client.client_id) ? homeOf(client) : undefined;
    return home && isWebUri(home) ? home : `${issuer}/account`;
  }
}
