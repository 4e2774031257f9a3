import type { Caller } from '../kernel/caller.ts';
import type { Clock } from '../kernel/clock.ts';

/** The one list of event names. */
export const eventTypes = [
  'user.created',
  'login.succeeded',
  'login.failed',
  'login.challenged',
  'account.locked',
  'password.reset_requested',
  'password.changed',
  'device.trusted',
  'device.removed',
  'consent.granted',
  'session.revoked',
  'token.revoked',
  'token.reused',
  'message.failed',
] as const;

export type EventType = (typeof eventTypes)[number];

/** Never a password, code or token. */
export interface EventFacts {
  accountId?: string;
  /** The address that was given, whether or not an account has it. */
  identifier?: string;
  clientId?: string;
  caller?: Caller;
  details?: Record<string, string | number | boolean | string[] | undefined>;
}

export interface AuditTable {
  append(type: EventType, facts: EventFacts, now: number): Promise<void>;
}

export class Events {
  constructor(private readonly deps: { audit: AuditTable; clock: Clock }) {}

  /** Joins the current transaction, so an event is kept exactly when its cause is. */
  async record(type: EventType, facts: EventFacts): Promise<void> {
    await this.deps.audit.append(type, facts, this.deps.clock.now());
  }
}
