import { randomUUID } from 'node:crypto';
import type { Settings } from '../../config/settings-schema.ts';
import { DAY, MINUTE, SECOND, type Clock } from '../../kernel/clock.ts';
import { covers, type EventType } from '../../kernel/event-types.ts';
import type { Jobs, QueueSpec } from '../../kernel/jobs.ts';
import type { Log } from '../../kernel/log.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { causeOf } from '../../kernel/start-error.ts';
import type { EventFacts } from '../audit/events.ts';
import { signedPost, type Receiver } from './signed-post.ts';

const ANSWER_WITHIN = 15 * SECOND;
const RETRY = { longestWait: 10 * MINUTE, keepTrying: 3 * DAY };

interface Delivery {
  id: string;
  body: { type: EventType; timestamp: string; data: object };
}

/** Each receiver has a queue of its own, so a slow one delays nobody else. */
export class Webhooks {
  constructor(
    private readonly deps: { receivers: Settings['webhooks']; jobs: Jobs; clock: Clock; log: Log },
  ) {}

  async startWorkers(): Promise<void> {
    const { receivers, jobs } = this.deps;
    for (const receiver of receivers)
      await jobs.work<Delivery>(queueOf(receiver), (delivery) => this.#deliver(receiver, delivery));
  }

  /** Joins the current transaction. */
  async announce(
    type: EventType,
    { accountId, identifier, clientId, caller, details }: EventFacts,
    now: number,
  ): Promise<void> {
    const { receivers, jobs } = this.deps;
    const data = {
      userId: accountId,
      identifier,
      clientId,
      ip: caller?.ip || undefined,
      userAgent: caller?.userAgent || undefined,
      actor: caller?.actor,
      ...details,
    };
    const delivery: Delivery = {
      id: `msg_${randomUUID()}`,
      body: { type, timestamp: new Date(now).toISOString(), data },
    };
    for (const receiver of receivers) {
      if (receiver.events.some((pattern) => covers(pattern, type)))
        await jobs.queue(queueOf(receiver), delivery, RETRY);
    }
  }

  async #deliver(receiver: Receiver, { id, body }: Delivery): Promise<void> {
    const { clock, log } = this.deps;
    try {
      const { ok, status } = await signedPost(receiver, id, body, clock.now(), ANSWER_WITHIN);
      // 410 is how a receiver says that it wants no more tries.
      if (!ok && status !== 410) throw new Error(`${new URL(receiver.url).host} answered ${status}`);
    } catch (error) {
      log.warn({ webhookId: id, type: body.type, cause: causeOf(error) }, 'A webhook was not delivered');
      throw error;
    }
  }
}

function queueOf({ url }: Receiver): QueueSpec {
  return { name: `webhook-${hashSecret(url).slice(0, 16)}`, concurrency: 4 };
}
