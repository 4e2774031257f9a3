import type { Account } from '../directory/users/account.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Position, Slice } from './lists.ts';

export interface UserQuery {
  /** An account matches if it has this id, or one of the others begins its own. */
  terms?: { id: string; username?: string; email?: string; phone?: string; name?: string; domain?: string };
  /** The user's own, or a group's. */
  role?: string;
  /** A name or an id. */
  group?: string;
  status?: Account['status'];
}

/** Accounts as an operator sees them: whatever their status. */
export interface UserTable {
  list(query: UserQuery, after: Position | undefined, most: number): Promise<Slice<Account>>;
  findAll(ids: string[]): Promise<Account[]>;
  /** In order, those after this id that have a session or an offline grant. */
  idsWithSessionsOrKeys(after: string, most: number): Promise<string[]>;
  /** Holds the row until the transaction ends, so a sign-in that races with the change is put in order. */
  lock(id: string): Promise<Account | undefined>;
  change(id: string, changes: Partial<Account>): Promise<Account>;
}

export function found(account: Account | undefined): Account {
  if (!account) throw new Refusal('NOT_FOUND', { reason: 'user' });
  return account;
}

/** Voids the account's flows and links, and makes its sessions prove themselves again before a sensitive change. */
export function newCredentialVersion({ credentialVersion }: Account, now: number): Partial<Account> {
  return { credentialVersion: credentialVersion + 1, updatedAt: now };
}
