import { accessSync, constants, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { hasTable } from '../../adapters/postgres/backup/catalog.ts';
import { serverIsRunning } from '../../adapters/postgres/backup/load.ts';
import { MIGRATED_BY_ANOTHER } from '../../adapters/postgres/database.ts';
import { hasEmbeddedPostgres } from '../../adapters/postgres/embedded/embedded.ts';
import { createLauncher } from '../../adapters/postgres/embedded/launch.ts';
import { keyTable } from '../../adapters/postgres/key-table.ts';
import type { Config } from '../config/config.ts';
import { causeOf, placeOf } from '../kernel/start-error.ts';
import { secretDecrypts } from '../operations/backup/secret.ts';
import {
  checkIssuer,
  explainSmtp,
  failed,
  judgeRedis,
  ok,
  skipped,
  warning,
  type Finding,
  type Verdict,
} from '../operations/monitoring/findings.ts';
import { loadBranding } from '../services/branding/branding.ts';
import { loadLanguages } from '../services/i18n/languages.ts';
import type { StoredKey } from '../sessions/keys/schedule.ts';
import { openDatabase, openRedis, openSmtp, type Setup } from './backing.ts';

interface DatabaseVerdict extends Verdict {
  keys?: StoredKey[];
  running?: boolean;
}

/** Every check runs, whatever the others find. None migrates, makes a secret, or creates the embedded database. */
export async function examine(setup: Setup): Promise<Finding[]> {
  const { config } = setup;
  const orFailed = (error: unknown): DatabaseVerdict => failed(causeOf(error));
  const [settings, { keys, running = false, ...database }, redis, smtp] = await Promise.all([
    checkSettings(config).catch(orFailed),
    checkDatabase(setup).catch(orFailed),
    checkRedis(setup).catch(orFailed),
    checkSmtp(setup).catch(orFailed),
  ]);
  return [
    { name: 'settings', ...settings },
    { name: 'database', ...database },
    { name: 'secret', ...checkSecret(config, keys) },
    { name: 'redis', ...redis },
    { name: 'smtp', ...smtp },
    { name: 'issuer', ...(await checkIssuer(config, running, keys?.map(({ kid }) => kid) ?? [])) },
  ];
}

async function checkSettings(config: Config): Promise<Verdict> {
  await loadLanguages(loadBranding(config).viewFolders);
  const { local, settings } = config;
  const warnings = [...config.warnings];
  if (!local && settings.trusted_proxies.length === 0)
    warnings.push(
      'trusted_proxies is empty, so everyone behind your TLS proxy shares one set of limits. List the proxy there.',
    );
  return warnings.length > 0 ? warning(warnings.join('\n')) : ok(local ? 'Valid, in local mode.' : 'Valid.');
}

async function checkDatabase({ config, lifecycle, log }: Setup): Promise<DatabaseVerdict> {
  const { environment, dataDir } = config;
  if (!environment.DATABASE_URL && !hasEmbeddedPostgres(dataDir)) {
    if (config.postgresBin) await createLauncher(config.postgresBin);
    return { ...checkDataFolder(dataDir), keys: [] };
  }

  const database = await openDatabase(config, lifecycle, log);
  const place = environment.DATABASE_URL
    ? `at ${placeOf(environment.DATABASE_URL)}`
    : `embedded in ${dataDir}`;
  const name = `PostgreSQL ${await database.checkServer()}, ${place}`;
  const { pending, unknown } = await database.migrations();
  if (unknown.length > 0) return failed(MIGRATED_BY_ANOTHER);
  const found = {
    keys: (await hasTable(database, 'signing_keys')) ? await keyTable(database).all() : [],
    running: await serverIsRunning(database),
  };
  const [may] = await database.rows<{ write: boolean; create: boolean | null }>(`
    select current_setting('transaction_read_only') = 'off' as write,
           has_schema_privilege(current_schema(), 'create')
             and (to_regnamespace('pgboss') is not null or has_database_privilege(current_database(), 'create')) as create`);
  if (!may?.write)
    return { ...found, ...failed(`DATABASE_URL: ${name}, takes no writes. Name the primary server.`) };
  if (pending.length === 0) return { ...found, ...ok(`${name}, is up to date.`) };
  if (!may.create)
    return {
      ...found,
      ...failed(
        `DATABASE_URL: this user may not create tables and schemas in ${name}. Make it the database's owner.`,
      ),
    };
  return {
    ...found,
    ...warning(
      `${name}, has migrations to run (${pending.join(', ')}). The next start runs them, as does "gatehouse migrate".`,
    ),
  };
}

function checkDataFolder(dataDir: string): Verdict {
  let nearest = dataDir;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  try {
    accessSync(`${nearest}/.`, constants.W_OK);
    return ok(`The embedded PostgreSQL will be set up in ${dataDir} at the first start.`);
  } catch (error) {
    return failed(
      `GATEHOUSE_DATA_DIR: ${dataDir} cannot be used (${causeOf(error)}). Name a folder that this user may write to.`,
    );
  }
}

function checkSecret(config: Config, keys: StoredKey[] | undefined): Verdict {
  if (!keys) return skipped('It is checked against the keys in the database.');
  if (keys.length === 0) return ok('There are no signing keys yet; the first start makes them.');
  if (!keys.every(({ sealedPrivateJwk }) => secretDecrypts(config, sealedPrivateJwk)))
    return failed(
      'GATEHOUSE_SECRET does not open the signing keys. Set the secret that this database was set up with; or, to change it, put the old one in GATEHOUSE_SECRET_PREVIOUS.',
    );
  return ok('It opens the signing keys.');
}

async function checkRedis({ config, lifecycle, clock, log }: Setup): Promise<Verdict> {
  const redis = await openRedis(config, lifecycle, clock, log);
  if (!redis) return skipped('REDIS_URL is not set, so PostgreSQL holds short-lived data too.');
  return judgeRedis(await redis.info(), placeOf(config.environment.REDIS_URL ?? ''));
}

async function checkSmtp({ config, lifecycle }: Setup): Promise<Verdict> {
  const url = config.environment.SMTP_URL;
  if (!url) return skipped('SMTP_URL is not set, so mail goes to the local inbox.');
  return lifecycle
    .own(await openSmtp(url, config))
    .check()
    .then(
      () => ok(`${placeOf(url)} accepts the connection. No mail was sent.`),
      (error: unknown) => explainSmtp(error, placeOf(url)),
    );
}
