import type { Account } from '../accounts/account.ts';
import type { Caller } from '../kernel/caller.ts';
import type { Facts } from '../sign-in/facts.ts';

/** One sign-in. Its id is the `sid` of every token that comes of it. */
export interface Session extends Omit<Caller, 'locale'> {
  id: string;
  accountId: string;
  facts: Facts;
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

export interface LiveSession {
  session: Session;
  account: Account;
}

export type Renewal = Pick<
  Session,
  'facts' | 'deviceId' | 'signedInAt' | 'lastUsedAt' | 'expiresAt' | 'ip' | 'userAgent'
>;

export interface SessionUse {
  clientId: string;
  accessSeconds: number;
  /** An offline grant's use is no sign that the person is there. */
  offline: boolean;
}

export interface SessionTable {
  insert(session: Session): Promise<void>;
  findWithAccount(id: string): Promise<LiveSession | undefined>;
  liveOf(accountId: string, now: number): Promise<Session[]>;
  /** These two change nothing, and say so, if the session has ended. */
  renew(id: string, renewal: Renewal): Promise<Session | undefined>;
  recordUse(id: string, use: SessionUse, now: number): Promise<boolean>;
  /** These give the sessions that this call changed. `endExpired` takes one batch. */
  end(id: string, now: number): Promise<Session[]>;
  endExpired(now: number): Promise<Session[]>;
  endAllWithOffline(accountId: string, except: string | undefined, now: number): Promise<Session[]>;
}
