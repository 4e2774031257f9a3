import type { Account } from '../directory/users/account.ts';
import type { Caller } from '../kernel/caller.ts';
import type { Evidence } from './evidence/evidence.ts';
import type { Withdrawals } from './withdrawals.ts';

/** One sign-in. Its id is the `sid` of every token that comes of it. */
export interface Session extends Omit<Caller, 'locale'> {
  id: string;
  accountId: string;
  evidence: Evidence;
  withdrawals: Withdrawals;
  deviceId: string | null;
  /** The clients that have had tokens. */
  clientIds: string[];
  /** The longest life of any access token issued, in seconds: how long the session's end must be remembered. */
  accessSeconds: number;
  createdAt: number;
  signedInAt: number;
  lastUsedAt: number;
  expiresAt: number;
  endedAt: number | null;
  /** Offline grants to third-party apps outlast signing out, until this is set too. */
  offlineEndedAt: number | null;
}

/** All that a refresh reads of its session. */
export type SessionState = Pick<
  Session,
  | 'id'
  | 'deviceId'
  | 'clientIds'
  | 'accessSeconds'
  | 'lastUsedAt'
  | 'expiresAt'
  | 'endedAt'
  | 'offlineEndedAt'
>;

export interface LiveSession {
  session: Session;
  account: Account;
  /** The request has only one of its access tokens. A `private` one is for Gatehouse alone; an API may hold any other. */
  byToken?: 'private' | 'shared';
}

export type Renewal = Pick<
  Session,
  'evidence' | 'deviceId' | 'signedInAt' | 'lastUsedAt' | 'expiresAt' | 'ip' | 'userAgent'
>;

export interface SessionUse {
  clientId: string;
  accessSeconds: number;
  /** An offline grant's use is no sign that the user is there. */
  offline: boolean;
}

export interface SessionTable {
  insert(session: Session): Promise<void>;
  findWithAccount(id: string): Promise<LiveSession | undefined>;
  liveOf(accountId: string, now: number): Promise<Session[]>;
  /** Those that may still have tokens, signed out or not. None gains a grant until the transaction ends. */
  lockAllOf(accountId: string, now: number): Promise<Session[]>;
  change(id: string, changes: Partial<Pick<Session, 'evidence' | 'withdrawals'>>): Promise<void>;
  /** These two change nothing, and say so, if the session has ended. */
  renew(id: string, renewal: Renewal): Promise<Session | undefined>;
  recordUse(id: string, use: SessionUse, now: number): Promise<boolean>;
  /** These give the sessions that this call changed. `endExpired` takes one batch. */
  end(id: string, now: number): Promise<Session[]>;
  endWithOffline(id: string, now: number): Promise<Session[]>;
  endExpired(now: number): Promise<Session[]>;
  endAllWithOffline(accountId: string, except: string | undefined, now: number): Promise<Session[]>;
}

export function isLive(session: SessionState, account: Account, offline: boolean, now: number): boolean {
  const endedAt = offline ? session.offlineEndedAt : session.endedAt;
  return account.status === 'active' && session.expiresAt > now && endedAt === null;
}
