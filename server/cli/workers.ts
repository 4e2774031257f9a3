import cluster, { type Worker } from 'node:cluster';
import { setTimeout as pause } from 'node:timers/promises';
import { SECOND } from '../kernel/clock.ts';
import type { Log } from '../kernel/log.ts';
import { WorkerMetrics } from '../services/metrics/workers.ts';

const READY = 'ready';
const REPLACE_AFTER = SECOND;

/** False for a worker that joins a server which is already running, and so has nothing to announce. */
export const isFirstProcess: boolean = (cluster.worker?.id ?? 1) === 1;

export function tellPrimaryReady(): void {
  cluster.worker?.send(READY, () => undefined);
}

/** The primary process: it holds the port, opens no store, and replaces a worker that ends. Gives the exit status. */
export async function runWorkers(
  count: number,
  stopAsked: Promise<NodeJS.Signals>,
  log: Log,
): Promise<number> {
  const metrics = new WorkerMetrics();
  const running = new Map<Worker, Promise<unknown>>();
  let stopping = false;

  /** A worker that cannot start has said why. */
  const start = (): Promise<boolean> => {
    const worker = cluster
      .fork()
      .on('error', (error) => log.warn({ error }, 'A worker could not be reached'));
    const exit = new Promise((resolve) => worker.once('exit', (status, signal) => resolve(signal ?? status)));
    running.set(
      worker,
      exit.finally(() => running.delete(worker)),
    );
    return new Promise((resolve) => {
      void exit.then(() => resolve(false));
      worker.on('message', (message) => {
        if (message !== READY) return;
        metrics.add(worker);
        void exit.then(replace);
        resolve(true);
      });
    });
  };

  const replace = async (cause: unknown): Promise<void> => {
    if (!stopping) log.error({ cause }, 'A worker ended, and is being replaced');
    do await pause(REPLACE_AFTER);
    while (!stopping && !(await start()));
  };

  // The first alone, so that a mistake is reported once and the embedded database is set up once.
  const startAll = async (): Promise<boolean> =>
    (await start()) &&
    (stopping || (await Promise.all(Array.from({ length: count - 1 }, start))).every(Boolean));
  const signal = await Promise.race([
    stopAsked,
    startAll().then((started) => (started ? stopAsked : undefined)),
  ]);

  stopping = true;
  for (const worker of running.keys()) worker.process.kill(signal ?? 'SIGINT');
  await Promise.all(running.values());
  return signal ? 0 : 1;
}
