import { SECOND, type Clock } from '../../kernel/clock.ts';
import type { Jobs, QueueSpec } from '../../kernel/jobs.ts';
import type { Log } from '../../kernel/log.ts';
import { retryAfterIn } from '../../kernel/post.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { causeOf } from '../../kernel/start-error.ts';
import type { Transactions } from '../../kernel/transactions.ts';
import type { Events } from '../audit/events.ts';
import type { Metrics } from '../metrics/metrics.ts';
import {
  DELIVERY_RETRY,
  deliveryQueue,
  ENDPOINT_REMOVED,
  webhookBody,
  type Delivery,
  type DeliveryJob,
  type DeliveryTable,
  type WebhookBody,
  type WebhookEndpoint,
} from './delivery.ts';
import { signedPost } from './signed-post.ts';

export const ENDPOINT_ANSWERS_WITHIN = 15 * SECOND;
const GONE = 410;
/** These say that the receiver is overloaded, so all of its deliveries wait. */
const OVERLOADED = [429, 502, 504];
/** Unless it says how long, since one event that it cannot handle must not hold up the others for long. */
const LONGEST_PAUSE = 30 * SECOND;

interface Answer {
  status: number | null;
  error: string | null;
  retryAfter?: number;
}

interface Deps {
  endpoints: () => WebhookEndpoint[];
  table: DeliveryTable;
  jobs: Jobs;
  events: Events;
  metrics: Metrics;
  transactions: Transactions;
  clock: Clock;
  log: Log;
}

/** Delivers events, and heeds each answer as Standard Webhooks says under "Delivery success and failure". */
export class Webhooks {
  /** The queues that this process works on, by endpoint. */
  readonly #working = new Map<string, QueueSpec[]>();

  constructor(private readonly deps: Deps) {}

  /** Call it again when the endpoints may have changed, one call at a time. */
  async startWorkers(): Promise<void> {
    const { endpoints, jobs } = this.deps;
    for (const [id, queues] of this.#working) {
      if (endpoints().some((endpoint) => endpoint.id === id)) continue;
      for (const queue of queues) await jobs.stopWork(queue);
      this.#working.delete(id);
    }
    for (const { id, url } of endpoints().filter((endpoint) => !this.#working.has(endpoint.id))) {
      await jobs.work<DeliveryJob>(deliveryQueue(id), (job) => this.#deliver(this.#current(id), job));
      // Nodes and backups from before schema 007 put the whole event in a job, on this queue.
      const earlier = { name: `webhook-${hashSecret(url).slice(0, 16)}`, concurrency: 1 };
      await jobs.work<{ id: string; body: WebhookBody }>(earlier, async (job) => {
        const { status, error } = await this.#post(this.#current(id), job.id, job.body);
        if (error && status !== GONE) throw new Error(error);
      });
      this.#working.set(id, [deliveryQueue(id), earlier]);
    }
  }

  /** With the secret that it has now. */
  #current(id: string): WebhookEndpoint {
    const endpoint = this.deps.endpoints().find((one) => one.id === id);
    if (!endpoint) throw new Error(ENDPOINT_REMOVED);
    return endpoint;
  }

  async #deliver(endpoint: WebhookEndpoint, job: DeliveryJob): Promise<void> {
    const { table, metrics, clock } = this.deps;
    const found = await table.findWithEvent(job.id);
    if (found?.delivery.turn !== job.turn) return;
    const { delivery, event } = found;

    const { disabledAt, resumesAt } = await table.stateOf(endpoint.id);
    if (disabledAt !== null)
      return void (await table.endTurnOnce(job, { status: 'skipped', nextAttemptAt: null }));
    const pause = (resumesAt ?? 0) - clock.now();
    if (pause > 0) {
      // Spread out, or all that waited would come at once.
      const spread = Math.min(clock.now() - delivery.queuedAt + pause / 10, DELIVERY_RETRY.longestWait);
      return this.#tryLater(endpoint, delivery, pause + Math.random() * spread, {});
    }

    const { status, error, retryAfter } = await this.#post(endpoint, delivery.webhookId, webhookBody(event));
    const attempts = delivery.attempts + 1;
    const attempt = { attempts, responseStatus: status, lastError: error, attemptedAt: clock.now() };
    if (!error)
      return void (await table.endTurnOnce(job, { ...attempt, status: 'delivered', nextAttemptAt: null }));

    metrics.deliveryFailures.inc({ queue: 'webhook' });
    if (status === GONE) return this.#disable(endpoint, job, attempt);
    const wait = backoff(attempts);
    const pauseAsked = retryAfter ?? (OVERLOADED.includes(status ?? 0) ? Math.min(wait, LONGEST_PAUSE) : 0);
    if (pauseAsked > 0) await table.pause(endpoint.id, clock.now() + pauseAsked);
    await this.#tryLater(endpoint, delivery, Math.max(wait, pauseAsked), attempt);
  }

  async #post(endpoint: WebhookEndpoint, webhookId: string, body: WebhookBody): Promise<Answer> {
    const { clock, log } = this.deps;
    const answer = await signedPost(endpoint, webhookId, body, clock.now(), ENDPOINT_ANSWERS_WITHIN).then(
      ({ ok, status, headers }): Answer => ({
        status,
        error: ok ? null : `It answered ${status}${hintFor(status)}`,
        retryAfter: retryAfterIn(headers, clock.now()),
      }),
      (error: unknown): Answer => ({ status: null, error: causeOf(error) }),
    );
    if (answer.error)
      log.warn(
        { webhookId, endpoint: endpoint.name, type: body.type, cause: answer.error },
        'A webhook was not delivered',
      );
    return answer;
  }

  async #tryLater(
    endpoint: WebhookEndpoint,
    delivery: Delivery,
    wait: number,
    attempt: Partial<Delivery>,
  ): Promise<void> {
    const { table, jobs, transactions, clock, log } = this.deps;
    const { id, turn, webhookId, queuedAt } = delivery;
    if (clock.now() >= queuedAt + DELIVERY_RETRY.keepTrying) {
      const lastError = attempt.lastError ?? delivery.lastError ?? 'The endpoint kept asking for a pause';
      log.error({ webhookId, endpoint: endpoint.name, cause: lastError }, 'A webhook was given up');
      await table.endTurnOnce(delivery, { ...attempt, lastError, status: 'failed', nextAttemptAt: null });
      return;
    }
    await transactions.run(async () => {
      if (await table.endTurnOnce(delivery, { ...attempt, nextAttemptAt: clock.now() + wait }))
        await jobs.queue(
          deliveryQueue(endpoint.id),
          { id, turn: turn + 1 } satisfies DeliveryJob,
          DELIVERY_RETRY,
          wait,
        );
    });
  }

  #disable({ id, name }: WebhookEndpoint, job: DeliveryJob, attempt: Partial<Delivery>): Promise<void> {
    const { table, events, transactions, clock, log } = this.deps;
    return transactions.run(async () => {
      await table.endTurnOnce(job, { ...attempt, status: 'failed', nextAttemptAt: null });
      if (!(await table.disableOnce(id, clock.now()))) return;
      log.error(
        { endpoint: name },
        `A webhook endpoint answered 410, and is disabled. To undo that: gatehouse webhooks enable ${id}`,
      );
      await events.record('webhook.disabled', { details: { endpointId: id, endpoint: name } });
    });
  }
}

/** It doubles from a second. Up to a quarter is taken off at random, so that deliveries which failed together part. */
function backoff(attempts: number): number {
  return Math.min(2 ** (attempts - 1) * SECOND, DELIVERY_RETRY.longestWait) * (1 - Math.random() / 4);
}

export function hintFor(status: number): string {
  if (status >= 300 && status < 400) return '. Redirects are not followed, so set its url to the final one';
  return [401, 403].includes(status) ? '. Check that it has the same secret' : '';
}
