import type { Events } from '../audit/events.ts';
import type { Caller } from '../kernel/caller.ts';
import type { Clock } from '../kernel/clock.ts';
import type { Transactions } from '../kernel/transactions.ts';
import type { GrantRef, TokenRevocation } from '../tokens/token-revocation.ts';

/** The scopes that an app asks for, or has been allowed, at one audience. */
export interface Access {
  audience: string;
  scopes: string[];
}

export interface Consent extends Access {
  clientId: string;
  grantedAt: number;
}

export interface ConsentTable {
  allOf(accountId: string): Promise<Consent[]>;
  /** False, and nothing is noted, if there is no consent. A withdrawal waits for this. */
  noteGrant(grant: GrantRef): Promise<boolean>;
  /** Gives the grants that were made under it, or undefined if there was none. */
  withdraw(accountId: string, clientId: string): Promise<GrantRef[] | undefined>;
  find(accountId: string, clientId: string): Promise<Access[]>;
  /** Adds to the scopes that are already allowed. */
  add(accountId: string, clientId: string, access: Access, now: number): Promise<void>;
}

/** What people have allowed third-party apps. It outlasts their sessions. */
export class Consents {
  constructor(
    private readonly deps: {
      table: ConsentTable;
      tokenRevocation: TokenRevocation;
      events: Events;
      transactions: Transactions;
      clock: Clock;
    },
  ) {}

  async cover(accountId: string, clientId: string, asked: Access[]): Promise<boolean> {
    const allowed = await this.deps.table.find(accountId, clientId);
    return asked.every(({ audience, scopes }) =>
      allowed.some(
        (given) => given.audience === audience && scopes.every((scope) => given.scopes.includes(scope)),
      ),
    );
  }

  allOf(accountId: string): Promise<Consent[]> {
    return this.deps.table.allOf(accountId);
  }

  /** Call it before a third party's code is exchanged, so that withdrawing consent can end the grant. */
  noteGrant(grant: GrantRef): Promise<boolean> {
    return this.deps.table.noteGrant(grant);
  }

  /** Ends the app's tokens too. False if it had no consent. */
  withdraw(accountId: string, clientId: string, caller: Caller): Promise<boolean> {
    const { table, tokenRevocation, events, transactions } = this.deps;
    return transactions.run(async () => {
      const grants = await table.withdraw(accountId, clientId);
      if (!grants) return false;
      for (const grant of grants) await tokenRevocation.grant(grant, 'consent_withdrawn', caller);
      await events.record('consent.withdrawn', { accountId, clientId, caller });
      return true;
    });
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
