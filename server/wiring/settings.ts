import cluster from 'node:cluster';
import { settingsFaults, settingsWarnings } from '../admin/settings-notes.ts';
import { SECOND } from '../kernel/clock.ts';
import { StartError } from '../kernel/start-error.ts';
import type { Admin } from './admin.ts';
import type { Parts } from './parts.ts';

/** It asks no store while nothing is missing. */
const RETRY_EVERY = 5 * SECOND;

/** A stored section that is at fault does not stop the start, since the console is where it is put right. */
export async function watchSettings(
  { backing: { base, metrics } }: Parts,
  { settingsSections }: Admin,
): Promise<void> {
  const { config, settings, log } = base;
  if (!settings.phone && config.withoutStoredPhone.length > 0)
    throw new StartError(config.withoutStoredPhone);
  if ((cluster.worker?.id ?? 1) === 1)
    for (const warning of settingsWarnings(await settingsSections.list())) log.warn(warning);
  const fault = async (): Promise<string | undefined> =>
    settingsFaults(await settingsSections.list()).join('\n') || undefined;
  metrics.faults.watch('settings', fault, 'shared');
}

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
    ['tokens', 'dynamic_registration', 'metadata_documents'],
    soon(() => sessions.fileClients.atStart()),
  );
  await inTurn(startWorkers);
  lifecycle.repeat('Starting workers', RETRY_EVERY, () => inTurn(startWorkers));
}
