import { randomUUID } from 'node:crypto';
import { covers, type EventType } from '../../kernel/event-types.ts';
import type { Jobs } from '../../kernel/jobs.ts';
import {
  DELIVERY_RETRY,
  deliveryQueue,
  type DeliveryJob,
  type DeliveryTable,
  type WebhookEndpoint,
} from './delivery.ts';

/** Queues each event for the endpoints that want it. */
export class Announcer {
  constructor(
    private readonly deps: { endpoints: () => WebhookEndpoint[]; table: DeliveryTable; jobs: Jobs },
  ) {}

  /** Joins the transaction that has just written the event to the audit log, where its facts are read from. */
  async announce(type: EventType, entryId: string, now: number): Promise<void> {
    const { endpoints, table, jobs } = this.deps;
    const wanting = endpoints().filter(({ events }) => events.some((pattern) => covers(pattern, type)));
    if (wanting.length === 0) return;
    const webhookId = `msg_${randomUUID()}`;
    const deliveries = wanting.map(({ id: endpointId }) => ({ id: randomUUID(), webhookId, endpointId }));
    await table.insert(deliveries, entryId, now);
    for (const { id, endpointId } of deliveries)
      await jobs.queue(deliveryQueue(endpointId), { id, turn: 0 } satisfies DeliveryJob, DELIVERY_RETRY);
  }
}
