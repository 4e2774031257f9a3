import type { Events } from '../audit/events.ts';
import type { Caller } from '../kernel/caller.ts';
import type { Clock } from '../kernel/clock.ts';
import type { Transactions } from '../kernel/transactions.ts';

/** The scopes that an app asks for, or has been allowed, at one audience. */
export interface Access {
  audience: string;
  scopes: string[];
}

export interface ConsentTable {
  find(accountId: string, clientId: string): Promise<Access[]>;
  /** Adds to the scopes that are already allowed. */
  add(accountId: string, clientId: string, access: Access, now: number): Promise<void>;
}

/** What people have allowed third-party apps. It outlasts their sessions. */
export class Consents {
  constructor(
    private readonly deps: { table: ConsentTable; events: Events; transactions: Transactions; clock: Clock },
  ) {}

  async cover(accountId: string, clientId: string, asked: Access[]): Promise<boolean> {
    const allowed = await this.deps.table.find(accountId, clientId);
    return asked.every(({ audience, scopes }) =>
      allowed.some(
        (given) => given.audience === audience && scopes.every((scope) => given.scopes.includes(scope)),
      ),
    );
  }

  async give(accountId: string, clientId: string, asked: Access[], caller: Caller): Promise<void> {
    const { table, events, transactions, clock } = this.deps;
    await transactions.run(async () => {
      for (const access of asked) {
        await table.add(accountId, clientId, access, clock.now());
        await events.record('consent.granted', { accountId, clientId, caller, details: { ...access } });
      }
    });
  }
}
