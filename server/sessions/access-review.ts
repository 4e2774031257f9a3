import { isDeepStrictEqual } from 'node:util';
import type { Uses } from '../config/base.ts';
import type { Client } from '../config/client.ts';
import type { Clients } from '../directory/clients/clients.ts';
import { groupNameKey } from '../directory/groups/group.ts';
import type { Account, Membership } from '../directory/users/account.ts';
import type { Caller } from '../kernel/caller.ts';
import { DAY, MINUTE } from '../kernel/clock.ts';
import type { Store } from '../kernel/store.ts';
import type { Events } from '../services/audit/events.ts';
import type { BackChannel } from './back-channel.ts';
import { standingOf } from './evidence/evidence.ts';
import { isAdmitted } from './evidence/next-step.ts';
import type { GrantRef } from './grant.ts';
import type { Session } from './session.ts';
import type { ExchangedTokens } from './tokens/exchanged-tokens.ts';
import type { Revocations } from './tokens/revocations.ts';

/** Which of a client's users to judge. With none of these, all of them. */
export type Reviewed = { accountId: string } | { groupId: string } | { grantedSince: number } | object;

export interface AccessTable {
  /** In batches, those who have a session in which the client has had tokens. */
  usersOf(clientId: string, which: Reviewed, now: number): AsyncIterable<Account[]>;
  /** Ends their grants to the client, and refuses its codes that are out. Gives the sessions that the client was in. */
  shutOut(
    clientId: string,
    accountIds: string[],
    now: number,
  ): Promise<{ grants: GrantRef[]; sessions: Pick<Session, 'id' | 'accountId'>[] }>;
}

interface Deps extends Uses<'clock' | 'transactions'> {
  table: AccessTable;
  clients: Clients;
  revocations: Revocations;
  exchangedTokens: ExchangedTokens;
  backChannel: BackChannel;
  events: Events;
  durableStore: Store;
}

/** Longer than the time between two rounds of tidying, and than any request. */
const RECENT = 3 * MINUTE;
export const REVIEWED_RULES = 'access-rules';
const RULES_REMEMBERED = 3650 * DAY;

/** Losing access to a client revokes that client's grants. Whatever can take it away calls this. */
export class AccessReview {
  #rules: Record<string, string> = {};

  constructor(private readonly deps: Deps) {}

  /** Call it in the transaction, after a change that can take a role or a group from the user. */
  async ofUser(accountId: string, caller: Caller | undefined): Promise<void> {
    const clients = this.#restricted();
    const review = async (): Promise<void> => {
      for (const client of clients) await this.#review(client, { accountId }, caller);
    };
    await review();
    // A code that was being redeemed meanwhile was judged by what the user had before.
    if (clients.length > 0) this.deps.transactions.afterCommit(review);
  }

  /** Call it in the transaction, after a group's name or roles have changed, or just before it is deleted. */
  async ofGroup(before: Membership, after: Membership | undefined, caller: Caller): Promise<void> {
    const { transactions, clock } = this.deps;
    const lostRoles = before.roles.filter((role) => !after?.roles.includes(role));
    const lostName = (name: string): boolean =>
      groupNameKey(name) === groupNameKey(before.name) &&
      groupNameKey(name) !== groupNameKey(after?.name ?? '');
    const clients = this.#restricted().filter(
      ({ access }) => access?.roles.some((role) => lostRoles.includes(role)) || access?.groups.some(lostName),
    );
    const grantedSince = clock.now() - MINUTE;
    const leaving = after ? undefined : before.id;
    for (const client of clients) await this.#review(client, { groupId: before.id }, caller, leaving);
    transactions.afterCommit(async () => {
      for (const client of clients) await this.#review(client, { grantedSince }, caller);
    });
  }

  /** Puts a client's `access` to all of its users, once for each new rule, whether from the settings file or an admin. */
  async ofClients(caller?: Caller): Promise<void> {
    const { durableStore, clock } = this.deps;
    const known = (await durableStore.get<Record<string, string>>(REVIEWED_RULES)) ?? {};
    const clients = this.#restricted();
    const rules = rulesOf(clients);
    for (const client of clients) {
      const reviewed = known[client.client_id] === rules[client.client_id];
      await this.#review(client, reviewed ? { grantedSince: clock.now() - RECENT } : {}, caller);
    }
    if (!isDeepStrictEqual(rules, known))
      await durableStore.put(REVIEWED_RULES, rules, clock.now() + RULES_REMEMBERED);
  }

  /** For when this process has read the clients again: until then, it may have made grants by an old rule. */
  async catchUp(): Promise<void> {
    const [clients, before] = [this.#restricted(), this.#rules];
    this.#rules = rulesOf(clients);
    for (const client of clients.filter(({ client_id: id }) => before[id] !== this.#rules[id]))
      await this.#review(client, { grantedSince: this.deps.clock.now() - RECENT });
  }

  #restricted(): Client[] {
    return this.deps.clients.all().filter(({ access }) => access);
  }

  async #review(client: Client, which: Reviewed, caller?: Caller, leaving?: string): Promise<void> {
    const { table, transactions, clock } = this.deps;
    for await (const users of table.usersOf(client.client_id, which, clock.now())) {
      const refused = users.filter((user) => {
        const groups = user.groups.filter(({ id }) => id !== leaving);
        return !isAdmitted({ standing: standingOf({ ...user, groups }) }, client);
      });
      const ids = refused.map(({ id }) => id);
      if (ids.length > 0) await transactions.run(() => this.#shutOut(client.client_id, ids, caller));
    }
  }

  async #shutOut(clientId: string, accountIds: string[], caller: Caller | undefined): Promise<void> {
    const { table, revocations, backChannel, events, clock } = this.deps;
    const { grants, sessions } = await table.shutOut(clientId, accountIds, clock.now());
    await revocations.add(grants.map(({ id, expiresAt }) => ({ kind: 'grant', id, expiresAt })));
    await this.deps.exchangedTokens.revoke({ clientId, accountIds });
    for (const { id: grantId, accountId } of grants) {
      const details = { grantId, reason: 'access_lost' };
      await events.record('token.revoked', { accountId, clientId, caller, details });
    }
    for (const session of sessions) await backChannel.announceEnd({ ...session, clientIds: [clientId] });
  }
}

function rulesOf(clients: Client[]): Record<string, string> {
  return Object.fromEntries(clients.map(({ client_id, access }) => [client_id, JSON.stringify(access)]));
}
