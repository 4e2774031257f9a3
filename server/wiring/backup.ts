import { tablesOf, usePlainFormats } from '../../adapters/postgres/backup/catalog.ts';
import { dump, inSnapshot, oneEncryptedKey } from '../../adapters/postgres/backup/dump.ts';
import {
  lockTables,
  moveStoreTo,
  notOurs,
  replaceTables,
  restoredRevocations,
  tablesWithData,
  type Loaded,
} from '../../adapters/postgres/backup/load.ts';
import { keepEnded, type CredentialOutcome } from '../../adapters/postgres/backup/replaced/keep-ended.ts';
import { cancelProvisionalChanges } from '../../adapters/postgres/backup/replaced/provisional-changes.ts';
import { setAsideReplaced } from '../../adapters/postgres/backup/replaced/set-aside.ts';
import { revertedSections } from '../../adapters/postgres/backup/replaced/settings.ts';
import { endEverySession, revokeAgain, setAsideRevocations } from '../../adapters/postgres/backup/since.ts';
import { despiteDeadlocks, knownMigrations, type Database } from '../../adapters/postgres/database.ts';
import { hasEmbeddedPostgres } from '../../adapters/postgres/embedded/embedded.ts';
import { PostgresJobs } from '../../adapters/postgres/jobs.ts';
import { requireCreate, requireTemporaryTables, requireWrites } from '../../adapters/postgres/privileges.ts';
import { makeServersReload, serverIsRunning } from '../../adapters/postgres/running-servers.ts';
import { packageInfo } from '../kernel/package-root.ts';
import { StartError } from '../kernel/start-error.ts';
import { checkBackup, madeByNewer, readBackup, writeBackup } from '../operations/backup/file.ts';
import { FORMAT, FORMAT_VERSION, type Header } from '../operations/backup/format.ts';
import { adoptSecret, secretDecrypts, secretToAdopt } from '../operations/backup/secret.ts';
import { writeMarks } from '../sessions/tokens/revocations.ts';
import { openDatabase } from './postgres.ts';
import { openRedis } from './redis.ts';
import type { Setup } from './setup.ts';

export interface RestoreOptions {
  force?: boolean;
  signOut?: boolean;
  revertCredentials?: boolean;
}

export interface Restored extends Loaded {
  madeAt: string;
  replaced: boolean;
  /** Left out if the database knew nothing of the backup's installation. */
  credentials?: CredentialOutcome;
  /** The sections whose stored value is not what it was before the restore. */
  revertedSettings: string[];
}

export async function migrateDatabase({ config, lifecycle, log }: Setup): Promise<string[]> {
  const database = await openDatabase(config, lifecycle, log);
  requireWrites(database.privileges);
  const ran = await database.migrate();
  await lifecycle.own(new PostgresJobs(database, log)).start();
  return ran;
}

/** It migrates nothing, so a new version can back up an old one's database before the upgrade. */
export async function makeBackup(
  { config, lifecycle, clock, log }: Setup,
  file: string,
): Promise<{ madeAt: string; rows: number; schemaIsCurrent: boolean; isReadOnly: boolean }> {
  const nothing = new StartError(
    'There is no Gatehouse database to back up. Run this with the same folder and settings as the server.',
  );
  if (!config.environment.DATABASE_URL && !hasEmbeddedPostgres(config.dataDir)) throw nothing;
  const database = await openDatabase(config, lifecycle, log);
  const redis = await openRedis({ config, lifecycle, clock, log });

  return inSnapshot(database, async () => {
    const { done, pending, unknown } = await database.migrations();
    if (done.length === unknown.length) throw nothing;
    const header: Header = {
      format: FORMAT,
      version: FORMAT_VERSION,
      gatehouse: packageInfo.version,
      madeAt: new Date(clock.now()).toISOString(),
      migrations: done,
      sealedKey: await oneEncryptedKey(database),
    };
    const rows = await writeBackup(file, header, dump(database, redis?.entries()));
    const schemaIsCurrent = pending.length + unknown.length === 0;
    return { madeAt: header.madeAt, rows, schemaIsCurrent, isReadOnly: database.privileges.isReadOnly };
  });
}

/** One transaction: if anything fails, the database is as it was. */
export async function restoreBackup(
  { config, lifecycle, clock, log }: Setup,
  file: string,
  { force, signOut, revertCredentials = false }: RestoreOptions,
): Promise<Restored> {
  const header = await checkBackup(file);
  const known = await knownMigrations();
  if (header.migrations.some((name) => !known.includes(name))) throw madeByNewer(file);
  const otherSecret = secretToAdopt(file, header, config);

  const database = await openDatabase(config, lifecycle, log);
  requireWrites(database.privileges);
  requireCreate(database.privileges);
  await mayReplace(database, force);
  if (otherSecret && (await serverIsRunning(database)))
    throw new StartError(
      'This backup brings its own secret, which a running Gatehouse cannot take over. Stop it, then restore.',
    );
  const redis = await openRedis({ config, lifecycle, clock, log });
  const jobs = lifecycle.own(new PostgresJobs(database, log));
  await jobs.start();

  const restored = await despiteDeadlocks(() =>
    database.exclusively('migrations', async () => {
      await usePlainFormats(database);
      await lockTables(database);
      const replaced = await mayReplace(database, force);
      const used = await database.hasTable('sessions');
      if (used) requireTemporaryTables(database.privileges);
      if (used) await setAsideReplaced(database);
      if (used) await setAsideRevocations(database);
      const encryptedKey = await oneEncryptedKey(database);
      const secretOpensReplaced =
        !otherSecret && encryptedKey !== undefined && secretDecrypts(config, encryptedKey);
      const loaded = await replaceTables(database, jobs, header.migrations, readBackup(file));
      if (used) await revokeAgain(database, clock.now());
      if (signOut) await endEverySession(database, clock.now());
      if (signOut) await cancelProvisionalChanges(database);
      const terms = { revert: revertCredentials, secretOpensReplaced, now: clock.now() };
      const credentials = used ? await keepEnded(database, terms) : undefined;
      if (redis) {
        await moveStoreTo(database, redis, clock.now());
        // Before the commit, at which a running server begins to accept the restored keys. The backup may have no marks.
        for await (const batch of restoredRevocations(database, clock.now()))
          await writeMarks(redis.marks, batch);
      }
      const revertedSettings = used && replaced ? await revertedSections(database) : [];
      return { ...loaded, replaced, credentials, revertedSettings, madeAt: header.madeAt };
    }),
  );
  if (otherSecret) adoptSecret(config.dataDir, otherSecret, clock.now());
  lifecycle.own({ close: () => makeServersReload(database) });
  return restored;
}

/** Whether there is data that would be replaced. */
async function mayReplace(database: Database, force: boolean | undefined): Promise<boolean> {
  const [{ done, unknown }, tables] = [await database.migrations(), await tablesOf(database)];
  if (done.length === unknown.length && tables.length > 0) throw notOurs(tables.map(({ name }) => name));
  const filled = await tablesWithData(database);
  if (filled.length === 0 || force) return filled.length > 0;
  throw new StartError(
    `This database already holds data (${filled.slice(0, 5).join(', ')}). Restore into an empty one; or back this one up, and add --force to replace what it holds.`,
  );
}
