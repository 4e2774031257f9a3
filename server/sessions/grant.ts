import type { Client } from '../config/client.ts';
import type { Account } from '../directory/users/account.ts';
import { hasFactor, type Evidence } from './evidence/evidence.ts';
import { meets } from './evidence/next-step.ts';
import { isStricter } from './evidence/requirements.ts';
import type { Session, SessionState, SessionUse } from './session.ts';

/** One authorization of one client by one user. Its id is the `grant_id` of its tokens. */
export interface Grant {
  id: string;
  accountId: string;
  clientId: string;
  sessionId: string;
  scopes: string[];
  /** It outlasts signing out. Decided once, whatever the client's settings become. */
  offline: boolean;
  /** What the user had shown when they authorized it, less what has been removed. A later sign-in adds nothing. */
  evidence: Evidence;
  /** What was required of it: the client's setting, or more if the request had `acr_values`. */
  mfa: Client['mfa'];
  createdAt: number;
  /** No token of it lasts longer. */
  expiresAt: number;
  endedAt: number | null;
}

export type GrantRef = Pick<Grant, 'id' | 'accountId' | 'clientId' | 'expiresAt'>;

/** All that a refresh reads. */
export interface GrantInUse {
  grant: Pick<Grant, 'clientId' | 'offline' | 'evidence' | 'mfa' | 'expiresAt' | 'endedAt'>;
  session: SessionState;
  account: Account;
}

export interface GrantTable {
  find(id: string): Promise<GrantInUse | undefined>;
  /** Also records the session's use, in the same commit. False if the session has ended, or has had a withdrawal since it was read. */
  insertOnce(grant: Grant, session: Session, use: SessionUse): Promise<boolean>;
  liveOf(accountId: string, now: number): Promise<Grant[]>;
  replaceEvidence(id: string, evidence: Evidence): Promise<void>;
  /** Gives the grants that this call ended. */
  end(which: { id: string } | { accountId: string; clientId: string }, now: number): Promise<GrantRef[]>;
  /** For a client that is gone. Its sessions also note a withdrawal, for the grants that have no row. */
  endAllTo(clientId: string, now: number): Promise<void>;
  /** Those that cannot outlast what has ended of these sessions. */
  endWithSessions(sessionIds: string[], now: number): Promise<void>;
}

/** Whether what is left of older evidence is enough. A first factor that was added since is not asked of it. */
export function stillSuffices(evidence: Evidence, account: Account, ...levels: Client['mfa'][]): boolean {
  const mfa = levels.reduce((one, other) => (isStricter(other, one) ? other : one), 'off');
  return meets(
    { ...evidence, factors: hasFactor(evidence) ? account.factors : [] },
    { mfa, passwordCanWait: true },
  );
}
