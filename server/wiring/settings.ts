import { SECOND } from '../kernel/clock.ts';
import type { Parts } from './parts.ts';

/** It asks no store while nothing is missing. */
const RETRY_EVERY = 5 * SECOND;

/** Starts the workers that the settings call for, now and after each change. */
export async function workBySettings({ backing, services, sessions }: Parts): Promise<void> {
  const { base, lifecycle } = backing;
  let working: Promise<unknown> = Promise.resolve();
  let closed = false;
  const inTurn = (work: () => Promise<void>): Promise<void> => {
    const turn = working.then(() => (closed ? undefined : work()));
    working = turn.catch(() => undefined);
    return turn;
  };
  const soon = (work: () => Promise<void>) => (): void =>
    void inTurn(work).catch((error: unknown) =>
      base.log.warn({ error }, 'A change of settings could not be applied, and will be tried again'),
    );
  const startWorkers = async (): Promise<void> => {
    await services.outbox.startWorker();
    await services.webhooks.startWorkers();
  };

  lifecycle.own({ close: () => ((closed = true), working) });
  base.config.live.onChange(['phone', 'webhooks'], soon(startWorkers));
  base.config.live.onChange(
    ['tokens', 'dynamic_registration'],
    soon(() => sessions.fileClients.atStart()),
  );
  await inTurn(startWorkers);
  lifecycle.repeat('Starting workers', RETRY_EVERY, () => inTurn(startWorkers));
}
