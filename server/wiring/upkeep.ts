// What a server does besides answering requests.
import { sweepBroadcasts } from '../../adapters/postgres/broadcast-table.ts';
import { importJobTable } from '../../adapters/postgres/import-job-table.ts';
import { RunningServer, SAY_RUNNING_EVERY } from '../../adapters/postgres/running-servers.ts';
import { sweep } from '../../adapters/postgres/sweep.ts';
import { SECOND } from '../kernel/clock.ts';
import type { Lifecycle } from '../kernel/lifecycle.ts';
import type { RevocationFeed } from '../protocols/gateway/feed.ts';
import type { Parts } from './parts.ts';
import { workBySettings } from './settings.ts';

export async function prepareStores(parts: Parts): Promise<void> {
  const { keyRotation, keys, fileClients } = parts.sessions;
  await keyRotation.atStart();
  await keys.reload();
  await moveToNewSecret(parts);
  await fileClients.atStart();
  await parts.sessions.accessReview.ofClients();
}

/** Encrypts what lasts under GATEHOUSE_SECRET, so that GATEHOUSE_SECRET_PREVIOUS can be dropped. Each start does the keys. */
export async function moveToNewSecret({
  backing: { base, db, storedSettings },
  services,
  signIn,
}: Parts): Promise<void> {
  if (!base.config.environment.GATEHOUSE_SECRET_PREVIOUS) return;
  for (const method of signIn.methods.all) await method.encryptAllAgain?.();
  await services.outbox.encryptAllAgain();
  await storedSettings.encryptAllAgain();
  const { signerKeyTable } = await import('../../adapters/postgres/password-hash-table.ts');
  await signIn.passwords.signerKeys.encryptAllAgain(signerKeyTable(db));
}

export async function followOtherProcesses(parts: Parts, feed: RevocationFeed): Promise<void> {
  const { backing, directory, sessions, signIn } = parts;
  const { broadcast, metrics } = backing;
  const [{ log }, { revocations, keys, backChannel }] = [backing.base, sessions];
  const reloadKeys = (): void => {
    keys.reload().then(
      () => feed.keysChanged(),
      (error: unknown) => log.warn({ error }, 'The signing keys could not be read again'),
    );
  };
  broadcast.subscribe('keys', reloadKeys);
  broadcast.onGap(reloadKeys);
  broadcast.subscribe('imported', () => void signIn.passwords.delay.survey());
  backing.storedSettings.follow();
  directory.clients.follow(() => {
    backChannel
      .startWorkers()
      .catch((error: unknown) => log.warn({ error }, 'A worker could not be started'));
    sessions.accessReview
      .catchUp()
      .catch((error: unknown) =>
        log.warn({ error }, 'A change of access could not be applied to new grants'),
      );
  });
  revocations.markWhatIsBroadcast();
  await broadcast.listen();
  metrics.faults.watch('revocations', () => broadcast.fault());
}

export async function startWorkers(parts: Parts, lifecycle: Lifecycle): Promise<void> {
  const { sessions, signIn } = parts;
  void lifecycle.own(signIn.passwords.delay).survey();
  await workBySettings(parts);
  await signIn.passwordReset.startWorker();
  await sessions.backChannel.startWorkers();
  const writeUses = (): Promise<void> => sessions.apiKeyCheck.writeUses();
  lifecycle.own({ close: writeUses });
  lifecycle.repeat('Noting the use of API keys', 2 * SECOND, writeUses);
}

/** So that a store's outage is noticed at once, and leaves no harm. */
export async function prepareForOutages(
  { backing: { base, db, durableStore }, sessions: { revocations, refreshTokens } }: Parts,
  lifecycle: Lifecycle,
): Promise<void> {
  void db.connections.watch();
  const server = new RunningServer(db);
  if (server.isHidden) {
    await lifecycle.own(server).sayRunning();
    lifecycle.repeat('Noting that this server runs', SAY_RUNNING_EVERY, () => server.sayRunning());
  }
  lifecycle.repeat('Noting unanswered rotations', SECOND / 2, () => refreshTokens.unanswered.writeNotes());
  if (base.store === durableStore) return;
  await revocations.keepStoreReady();
  // Each store logs its own outage, once.
  lifecycle.repeat('Readying Redis', SECOND, () => revocations.keepStoreReady().catch(() => undefined));
}

export async function tidy({ backing, services, sessions, signIn }: Parts): Promise<void> {
  const { base, db, metrics, storedSettings } = backing;
  // First, since what follows deletes by the settings.
  await storedSettings.reload();
  await sessions.fileClients.onSchedule();
  await sessions.storedClients.tidy();
  await sessions.keyRotation.onSchedule().catch((error: unknown) => {
    metrics.rotationFailures.inc({ of: 'signing_key' });
    throw error;
  });
  await sessions.keys.reload();
  await sessions.accessReview.ofClients();
  await sessions.sessions.endExpired();
  await signIn.provisionalChanges.settleDue();
  await sweep(db, base.settings, base.clock.now());
  await sweepBroadcasts(db);
  await importJobTable(db).sweep(base.clock.now());
  await services.images.deleteUnused();
  await sessions.revocations.replayRecent();
  await signIn.passwords.delay.surveyIfDue();
}
