import { availableParallelism } from 'node:os';
import { sweep } from '../adapters/postgres/sweep.ts';
import type { Config } from './config/config.ts';
import { workerCount } from './config/environment.ts';
import { RevocationFeed } from './protocols/gateway/feed.ts';
import { Listener } from './http/listener.ts';
import { MINUTE, type Clock } from './kernel/clock.ts';
import { Lifecycle } from './kernel/lifecycle.ts';
import type { Log } from './kernel/log.ts';
import { Signer } from './sessions/keys/signer.ts';
import { createAdmin } from './wiring/admin.ts';
import type { Features } from './wiring/features.ts';
import { moveToNewSecret } from './wiring/new-secret.ts';
import { openFeatures } from './wiring/open.ts';
import { prepareForOutages } from './wiring/outages.ts';
import { createWeb } from './wiring/web.ts';

export interface Gatehouse {
  /** A new one-time link that makes the first admin: in local mode, while there is none. */
  firstAdminLink(): Promise<string | undefined>;
  /** What the process does by itself every minute. */
  tidy(): Promise<void>;
  /** Turns `/readyz`, and goes on answering. */
  beginToStop(): void;
  close(): Promise<void>;
}

/** Starts the server. If that fails, nothing is left running. A worker that is `joining` others takes no request before it is ready. */
export async function startGatehouse(
  config: Config,
  clock: Clock,
  log: Log,
  { joining = false } = {},
): Promise<Gatehouse> {
  const lifecycle = new Lifecycle(log);
  try {
    const listener = lifecycle.own(new Listener(config, clock));
    if (!joining) await listener.open();
    const features = await openFeatures(config, lifecycle, clock, log);
    await features.keyRotation.atStart();
    await features.keys.reload();
    await moveToNewSecret(features);
    await features.fileClients.atStart();

    const feed = new RevocationFeed(features);
    const signer = lifecycle.own(new Signer(availableParallelism() / workerCount(config.environment)));
    const web = await createWeb(features, feed, listener, signer);
    await followOtherProcesses(features, feed);
    void lifecycle.own(features.passwords.delay).survey();
    await startWorkers(features);
    await prepareForOutages(features, lifecycle);
    lifecycle.repeat('Tidying', MINUTE, () => tidy(features));

    // These close first: the feed's streams would never finish, and requests in flight need their stores.
    lifecycle.own(listener).answerWith(web);
    lifecycle.own(feed);
    if (joining) await listener.open();
    return {
      firstAdminLink: () => createAdmin(features).invitations.firstLink(),
      tidy: () => tidy(features),
      beginToStop: () => listener.beginToStop(),
      close: () => lifecycle.close(),
    };
  } catch (error) {
    await lifecycle.close();
    throw error;
  }
}

async function followOtherProcesses(
  { broadcast, revocations, keys, clients, backChannel, passwords, log }: Features,
  feed: RevocationFeed,
): Promise<void> {
  const reloadKeys = (): void => {
    keys.reload().then(
      () => feed.keysChanged(),
      (error: unknown) => log.warn({ error }, 'The signing keys could not be read again'),
    );
  };
  broadcast.subscribe('keys', reloadKeys);
  broadcast.onGap(reloadKeys);
  broadcast.subscribe('imported', () => void passwords.delay.survey());
  clients.follow(() => {
    backChannel
      .startWorkers()
      .catch((error: unknown) => log.warn({ error }, 'A worker could not be started'));
  });
  revocations.markWhatIsBroadcast();
  await broadcast.listen();
}

async function startWorkers({ outbox, passwordReset, backChannel, webhooks }: Features): Promise<void> {
  await outbox.startWorker();
  await passwordReset.startWorker();
  await backChannel.startWorkers();
  await webhooks.startWorkers();
}

async function tidy({
  fileClients,
  storedClients,
  keyRotation,
  keys,
  sessions,
  provisionalChanges,
  revocations,
  passwords,
  database,
  settings,
  metrics,
  clock,
}: Features): Promise<void> {
  await fileClients.onSchedule();
  await storedClients.tidy();
  await keyRotation.onSchedule().catch((error: unknown) => {
    metrics.rotationFailures.inc({ of: 'signing_key' });
    throw error;
  });
  await keys.reload();
  await sessions.endExpired();
  await provisionalChanges.settleDue();
  await sweep(database, settings, clock.now());
  await revocations.replayRecent();
  await passwords.delay.surveyIfDue();
}
