// A scrape reaches one worker. It asks the primary process, which asks them all.
import cluster, { type Worker } from 'node:cluster';
import { randomUUID } from 'node:crypto';
import type { EventEmitter } from 'node:events';
import { SECOND } from '../../kernel/clock.ts';
import type { Metrics, Snapshot } from './metrics.ts';

const WORKER_ANSWERS_WITHIN = 2 * SECOND;

interface Message {
  ask?: 'own metrics' | 'all metrics';
  id: string;
  snapshots?: Snapshot[];
}

interface Channel {
  from: EventEmitter;
  send(message: Message): void;
}

/** Gives the way to the snapshots of this node: this process's alone, unless it is one worker of several. */
export function snapshotsOfNode(metrics: Metrics): () => Promise<Snapshot[] | undefined> {
  const own = async (): Promise<Snapshot[]> => [await metrics.snapshot()];
  if (!cluster.worker) return own;
  const primary = channelTo(cluster.worker);
  answer(primary, 'own metrics', own);
  return () => ask(primary, 'all metrics', 2 * WORKER_ANSWERS_WITHIN);
}

/** In the primary. What a worker last counted stays in the sum when it has gone, or Prometheus would see a restart. */
export class WorkerMetrics {
  readonly #latest = new Map<Worker, Snapshot>();
  #gone: Snapshot = [];

  add(worker: Worker): void {
    this.#latest.set(worker, []);
    answer(channelTo(worker), 'all metrics', () => this.#all());
    worker.once('exit', () => {
      this.#keepCounts(this.#latest.get(worker) ?? []);
      this.#latest.delete(worker);
    });
  }

  async #all(): Promise<Snapshot[]> {
    await Promise.all(
      [...this.#latest.keys()].map(async (worker) => {
        const [snapshot] = (await ask(channelTo(worker), 'own metrics', WORKER_ANSWERS_WITHIN)) ?? [];
        if (snapshot && this.#latest.has(worker)) this.#latest.set(worker, snapshot);
      }),
    );
    return [this.#gone, ...this.#latest.values()];
  }

  #keepCounts(snapshot: Snapshot): void {
    this.#gone = [...this.#gone, ...snapshot.filter(({ type }) => String(type) !== 'gauge')];
  }
}

function channelTo(worker: Worker): Channel {
  // With a callback, sending to a process that has just gone is no error of this one.
  return { from: worker, send: (message) => void worker.send(message, () => undefined) };
}

function ask(channel: Channel, what: Message['ask'], within: number): Promise<Snapshot[] | undefined> {
  return new Promise((resolve) => {
    const id = randomUUID();
    const timer = setTimeout(() => heard({ id }), within);
    const heard = (message: Message): void => {
      if (message.id !== id) return;
      clearTimeout(timer);
      channel.from.off('message', heard);
      resolve(message.snapshots);
    };
    channel.from.on('message', heard);
    channel.send({ ask: what, id });
  });
}

function answer(channel: Channel, what: Message['ask'], give: () => Promise<Snapshot[]>): void {
  channel.from.on('message', ({ ask: asked, id }: Message) => {
    if (asked === what) void give().then((snapshots) => channel.send({ id, snapshots }));
  });
}
