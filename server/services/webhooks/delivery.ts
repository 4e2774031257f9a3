import { hash } from 'node:crypto';
import type { Settings } from '../../config/settings-schema.ts';
import { DAY, MINUTE } from '../../kernel/clock.ts';
import type { EventType } from '../../kernel/event-types.ts';
import type { QueueSpec } from '../../kernel/jobs.ts';
import type { AuditEntry } from '../audit/events.ts';

/** `skipped`: its endpoint was disabled. */
export const deliveryStatuses = ['queued', 'delivered', 'failed', 'skipped'] as const;

/** One event on its way to one endpoint. */
export interface Delivery {
  id: string;
  /** The `webhook-id` header: the same for every attempt at one event, and every endpoint. */
  webhookId: string;
  endpointId: string;
  status: (typeof deliveryStatuses)[number];
  attempts: number;
  responseStatus: number | null;
  lastError: string | null;
  /** Rises whenever a job is queued for it. A job of an earlier turn does nothing. */
  turn: number;
  createdAt: number;
  /** When it was queued, or last sent again. */
  queuedAt: number;
  attemptedAt: number | null;
  nextAttemptAt: number | null;
}

export type DeliveryJob = Pick<Delivery, 'id' | 'turn'>;

export type DeliveredEvent = AuditEntry & { accountId: string | null; actor: string | null };

export interface EndpointState {
  disabledAt: number | null;
  /** It asked for a pause until then. */
  resumesAt: number | null;
}

export interface EndpointHealth extends EndpointState {
  /** Deliveries that have failed and will be tried again. */
  retrying: number;
  /** Whether its newest delivery was given up. */
  givenUp: boolean;
  lastError: string | null;
}

export interface DeliveryTable {
  insert(
    deliveries: Pick<Delivery, 'id' | 'webhookId' | 'endpointId'>[],
    entryId: string,
    now: number,
  ): Promise<void>;
  findWithEvent(id: string): Promise<{ delivery: Delivery; event: DeliveredEvent } | undefined>;
  /** Ends this turn. False, and no change, if it has ended already. */
  endTurnOnce(job: DeliveryJob, changes: Partial<Delivery>): Promise<boolean>;
  /** Begins a new turn for each, and gives those that are there. */
  queueAgain(ids: string[], now: number): Promise<DeliveryJob[]>;
  /** Locks and gives some of those that failed or were skipped, and were last queued before `before`. */
  undelivered(endpointId: string, times: { since: number; before: number }, most: number): Promise<string[]>;
  /** Fails what is queued for endpoints that have been removed. It can be sent again if they come back. */
  abandon(endpointIds: string[]): Promise<unknown>;
  stateOf(endpointId: string): Promise<EndpointState>;
  healthOf(endpointId: string): Promise<EndpointHealth>;
  /** Never shortens a pause. */
  pause(endpointId: string, until: number): Promise<void>;
  endPause(endpointId: string): Promise<void>;
  disableOnce(endpointId: string, now: number): Promise<boolean>;
  enableOnce(endpointId: string): Promise<boolean>;
}

export type WebhookEndpoint = Settings['webhooks'][number] & { id: string; name: string };

/** The URL may hold a secret, so an endpoint is known by a hash of it and shown by its host. */
export function endpointsIn({ webhooks }: Pick<Settings, 'webhooks'>): WebhookEndpoint[] {
  return webhooks.map((webhook) => ({
    ...webhook,
    id: hash('sha256', webhook.url).slice(0, 12),
    name: webhook.name ?? new URL(webhook.url).host,
  }));
}

export const ENDPOINT_REMOVED = 'The endpoint was removed from the settings';

export const DELIVERY_RETRY = { longestWait: 10 * MINUTE, keepTrying: 3 * DAY };

/** Each endpoint has a queue of its own, so a slow one delays nobody else. */
export function deliveryQueue(endpointId: string): QueueSpec {
  return { name: `webhook-to-${endpointId}`, concurrency: 4 };
}

export interface WebhookBody {
  type: EventType;
  timestamp: string;
  data: object;
}

export function webhookBody(event: DeliveredEvent): WebhookBody {
  const { type, createdAt, accountId: userId, identifier, clientId, ip, userAgent, actor, details } = event;
  const known = Object.entries({ userId, identifier, clientId, ip, userAgent, actor }).filter(
    ([, value]) => value !== null,
  );
  return {
    type,
    timestamp: new Date(createdAt).toISOString(),
    data: { ...Object.fromEntries(known), ...details },
  };
}
