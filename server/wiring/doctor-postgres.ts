import { accessSync, constants, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { POLL_EVERY } from '../../adapters/postgres/broadcast.ts';
import { MIGRATED_BY_ANOTHER, type Database } from '../../adapters/postgres/database.ts';
import { hasEmbeddedPostgres } from '../../adapters/postgres/embedded/embedded.ts';
import { preferredBinaries } from '../../adapters/postgres/embedded/launch.ts';
import { keyTable } from '../../adapters/postgres/key-table.ts';
import { requireCreate, requireTemporaryTables, requireWrites } from '../../adapters/postgres/privileges.ts';
import { tryNotification, tryWrite } from '../../adapters/postgres/round-trips.ts';
import { serverIsRunning } from '../../adapters/postgres/running-servers.ts';
import { causeOf, codeOf, placeOf } from '../kernel/start-error.ts';
import { failed, ok, warning, type Verdict } from '../operations/monitoring/findings.ts';
import type { StoredKey } from '../sessions/keys/schedule.ts';
import { readStoredSettings, type StoredSettingsFinding } from './doctor-settings.ts';
import { connectDatabase } from './postgres.ts';
import type { Setup } from './setup.ts';

export interface DatabaseVerdict extends Verdict {
  keys?: StoredKey[];
  running?: boolean;
  stored?: StoredSettingsFinding;
}

const LOCK_NOT_AVAILABLE = '55P03';

const POOLERS = {
  none: 'There is no pooler',
  session: 'It is behind a session pooler or a proxy',
  transaction: 'It is behind a transaction pooler',
};

const TLS_LEVELS = {
  verified: 'TLS verifies its certificate and host name',
  'ca-only': "TLS verifies its certificate's CA",
  unverified: 'TLS does not verify its certificate',
  off: 'TLS is off',
};

export async function checkDatabase({ config, lifecycle, log }: Setup): Promise<DatabaseVerdict> {
  const { environment, dataDir } = config;
  if (!environment.DATABASE_URL && !environment.DATABASE_DIRECT_URL && !hasEmbeddedPostgres(dataDir)) {
    const { version, folder } = await preferredBinaries(config.postgresBin);
    return { ...checkDataFolder(dataDir, `PostgreSQL ${version} from ${folder}`), keys: [] };
  }

  const database = await connectDatabase(config, lifecycle, log);
  const { route, privileges } = database;
  const place = environment.DATABASE_URL
    ? `at ${placeOf(environment.DATABASE_URL)}`
    : `embedded in ${dataDir}`;
  const name = `PostgreSQL ${route.version}, ${place}`;
  requireWrites(privileges);
  const { pending, unknown } = await database.migrations();
  if (unknown.length > 0) return failed(MIGRATED_BY_ANOTHER);
  if (pending.length > 0) requireCreate(privileges);
  const found = {
    keys: (await database.hasTable('signing_keys')) ? await keyTable(database).all() : [],
    running: await serverIsRunning(database),
    stored: await readStoredSettings(config, database),
  };
  try {
    await tryWrite(database, pending.length > 0);
  } catch (error) {
    const cause = causeOf(error).split(' - ').at(-1);
    const fix =
      codeOf(error) === LOCK_NOT_AVAILABLE
        ? 'Another session holds a lock on its tables, as a restore or a migration does. Wait for it to end, or find it in pg_locks and end it.'
        : `Check that the user ${privileges.user} owns Gatehouse's tables and the schema ${database.jobsSchema}, and that the disk has room.`;
    return { ...found, ...failed(`DATABASE_URL: a trial write to ${name}, failed (${cause}). ${fix}`) };
  }

  const notified = await tryNotification(database);
  const warnings = [...database.warnings, ...otherWarnings(database, notified)];
  const lines = [
    pending.length === 0
      ? `${name}, is up to date.`
      : `${name}, has migrations to run (${pending.join(', ')}). The next start runs them, as does "gatehouse migrate".`,
    `A trial write worked, and was rolled back. The tables are in the schema ${privileges.schema}, and the job queue in ${database.jobsSchema}.`,
    `${POOLERS[route.pooler]}, and ${TLS_LEVELS[route.tls]}.`,
    notified
      ? `Changes reach each process by LISTEN${database.listensAt === route ? '' : ' at DATABASE_DIRECT_URL'}: a trial notification arrived.`
      : `Changes reach each process by a poll every ${POLL_EVERY} ms, since LISTEN does not deliver here.`,
    ...warnings,
  ];
  return { ...found, ...(pending.length + warnings.length > 0 ? warning : ok)(lines.join('\n')) };
}

function otherWarnings({ privileges, listensAt }: Database, notified: boolean): string[] {
  const warnings = [];
  if (listensAt && !notified)
    warnings.push('A trial notification did not arrive. Check what stands between Gatehouse and the server.');
  try {
    requireTemporaryTables(privileges);
  } catch (error) {
    warnings.push(causeOf(error));
  }
  return warnings;
}

function checkDataFolder(dataDir: string, programs: string): Verdict {
  let nearest = dataDir;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  try {
    accessSync(`${nearest}/.`, constants.W_OK);
    return ok(`The embedded PostgreSQL will be set up in ${dataDir} at the first start, with ${programs}.`);
  } catch (error) {
    return failed(
      `GATEHOUSE_DATA_DIR: ${dataDir} cannot be used (${causeOf(error)}). Name a folder that this user may write to.`,
    );
  }
}
