import type { z } from 'zod';
import type { Caller } from '../kernel/caller.ts';
import type { Clock } from '../kernel/clock.ts';
import type { Jobs } from '../kernel/jobs.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Transactions } from '../kernel/transactions.ts';
import { refuseProblems } from '../kernel/validation.ts';
import type { Events } from '../services/audit/events.ts';
import {
  DELIVERY_RETRY,
  deliveryQueue,
  type Delivery,
  type DeliveryTable,
  type WebhookEndpoint,
} from '../services/webhooks/delivery.ts';
import { endpointProblem } from '../services/webhooks/endpoint-fault.ts';
import { iso, listOf, type List, type Paging, type Position, type Slice } from './lists.ts';
import { readTimeFilter } from './read-time.ts';
import type * as shapes from './shapes.ts';

export type DeliveryRow = Delivery & { type: string; accountId: string | null };
export type DeliveryView = z.infer<typeof shapes.webhookDelivery>;
export type EndpointView = z.infer<typeof shapes.webhookEndpoint>;

export interface DeliveryLog {
  list(
    filter: { endpointId?: string; status?: string; type?: string },
    after: Position | undefined,
    most: number,
  ): Promise<Slice<DeliveryRow>>;
  find(id: string): Promise<DeliveryRow | undefined>;
}

export interface DeliveryFilter extends Paging {
  /** An id or a name. */
  endpoint?: string;
  status?: string;
  type?: string;
}

const BATCH = 1000;

interface Deps {
  endpoints: () => WebhookEndpoint[];
  table: DeliveryTable;
  deliveryLog: DeliveryLog;
  jobs: Jobs;
  events: Events;
  transactions: Transactions;
  clock: Clock;
}

/** Shows what was sent to the webhook endpoints, and sends it again. */
export class WebhookDeliveries {
  constructor(private readonly deps: Deps) {}

  endpoints(): Promise<EndpointView[]> {
    return Promise.all(this.deps.endpoints().map((endpoint) => this.#endpointView(endpoint)));
  }

  endpoint(idOrName: string): Promise<EndpointView> {
    return this.#endpointView(this.#named(idOrName));
  }

  list({ endpoint, status, type, ...paging }: DeliveryFilter): Promise<List<DeliveryView>> {
    // The deliveries of an endpoint that has left the settings are still found by its id.
    const filter = { endpointId: endpoint && (this.#find(endpoint)?.id ?? endpoint), status, type };
    const read = (after: Position | undefined, most: number) =>
      this.deps.deliveryLog.list(filter, after, most);
    return listOf(paging, read, (row) => this.#deliveryView(row));
  }

  /** At once, whatever became of it, with the same `webhook-id`. */
  resend(id: string, caller: Caller): Promise<DeliveryView> {
    const { events, transactions } = this.deps;
    return transactions.run(async () => {
      const { endpointId, webhookId, type } = await this.#delivery(id);
      const endpoint = this.#find(endpointId);
      if (!endpoint) throw new Refusal('CONFLICT', { reason: 'endpointRemoved' });
      await this.#readyForMore(endpoint);
      await this.#queueAgain(endpoint, [id]);
      const details = { ...detailsOf(endpoint), deliveryId: id, webhookId, event: type, count: 1 };
      await events.record('webhook.resent', { caller, details });
      return this.#deliveryView(await this.#delivery(id));
    });
  }

  /** All that failed or were skipped, as after an outage. Gives how many. */
  async resendFailed(idOrName: string, from: string | undefined, caller: Caller): Promise<number> {
    const { table, events, transactions, clock } = this.deps;
    const endpoint = this.#named(idOrName);
    const times = { since: readTimeFilter(from, 0) ?? 0, before: clock.now() };
    refuseProblems({ from: Number.isNaN(times.since) ? { id: 'time' } : undefined });
    return transactions.run(async () => {
      await this.#readyForMore(endpoint);
      let count = 0;
      for (
        let ids;
        (ids = await table.undelivered(endpoint.id, times, BATCH)).length > 0;
        count += ids.length
      )
        await this.#queueAgain(endpoint, ids);
      if (count > 0)
        await events.record('webhook.resent', { caller, details: { ...detailsOf(endpoint), count } });
      return count;
    });
  }

  async enable(idOrName: string, caller: Caller): Promise<EndpointView> {
    const { table, events, transactions } = this.deps;
    const endpoint = this.#named(idOrName);
    await transactions.run(async () => {
      if (await table.enableOnce(endpoint.id))
        await events.record('webhook.enabled', { caller, details: detailsOf(endpoint) });
    });
    return this.#endpointView(endpoint);
  }

  /** An operator who sends again knows better than the last `Retry-After`. */
  async #readyForMore({ id }: WebhookEndpoint): Promise<void> {
    const { table } = this.deps;
    if ((await table.stateOf(id)).disabledAt !== null)
      throw new Refusal('CONFLICT', { reason: 'endpointDisabled' });
    await table.endPause(id);
  }

  async #queueAgain(endpoint: WebhookEndpoint, ids: string[]): Promise<void> {
    const { table, jobs, clock } = this.deps;
    await jobs.queueAll(deliveryQueue(endpoint.id), await table.queueAgain(ids, clock.now()), DELIVERY_RETRY);
  }

  async #delivery(id: string): Promise<DeliveryRow> {
    const row = await this.deps.deliveryLog.find(id);
    if (!row) throw new Refusal('NOT_FOUND', { reason: 'delivery' });
    return row;
  }

  /** A name that two endpoints have finds neither. */
  #find(idOrName: string): WebhookEndpoint | undefined {
    const found = this.deps.endpoints().filter(({ id, name }) => idOrName === id || idOrName === name);
    return found.length === 1 ? found[0] : undefined;
  }

  #named(idOrName: string): WebhookEndpoint {
    const endpoint = this.#find(idOrName);
    if (!endpoint) throw new Refusal('NOT_FOUND', { reason: 'endpoint' });
    return endpoint;
  }

  async #endpointView({ id, name, events }: WebhookEndpoint): Promise<EndpointView> {
    const health = await this.deps.table.healthOf(id);
    const problem = endpointProblem(health) ?? null;
    const paused = (health.resumesAt ?? 0) > this.deps.clock.now();
    return {
      id,
      name,
      events,
      status: health.disabledAt !== null ? 'disabled' : problem ? 'failing' : 'ok',
      problem,
      disabledAt: iso(health.disabledAt),
      pausedUntil: paused ? iso(health.resumesAt) : null,
    };
  }

  #deliveryView(row: DeliveryRow): DeliveryView {
    const { id, webhookId, endpointId, type, status, attempts, responseStatus, lastError } = row;
    return {
      id,
      webhookId,
      endpointId,
      endpoint: this.#find(endpointId)?.name ?? null,
      type,
      userId: row.accountId,
      status,
      attempts,
      responseStatus,
      lastError,
      createdAt: iso(row.createdAt),
      attemptedAt: iso(row.attemptedAt),
      nextAttemptAt: iso(row.nextAttemptAt),
    };
  }
}

function detailsOf({ id, name }: WebhookEndpoint): { endpointId: string; endpoint: string } {
  return { endpointId: id, endpoint: name };
}
