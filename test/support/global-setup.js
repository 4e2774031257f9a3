import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { openEmbeddedPostgres } from '../../dist/adapters/postgres/embedded/embedded.js';
import { loadConfig } from '../../dist/server/config/config.js';
import { systemClock } from '../../dist/server/kernel/clock.js';
import { Lifecycle } from '../../dist/server/kernel/lifecycle.js';
import { createLog } from '../../dist/server/kernel/log.js';
import { openParts } from '../../dist/server/wiring/parts.js';
import { packagedPostgres } from './postgres-build.js';

const THROWAWAY = [
  'fsync=off',
  'full_page_writes=off',
  'synchronous_commit=off',
  'autovacuum=off',
  'max_connections=200',
];

/** One throwaway PostgreSQL for the run. Each server under test gets a database of its own in it. */
export default async function globalSetup() {
  const folder = mkdtempSync(join(tmpdir(), 'gatehouse-test-'));
  const postgres = await openEmbeddedPostgres(folder, THROWAWAY, packagedPostgres());
  globalThis.testPostgres = postgres;
  Object.assign(process.env, {
    TEST_POSTGRES_URL: postgres.url,
    TEST_FOLDER: folder,
    TEST_SECRET: 'a secret that is for the tests alone',
  });
  await makeTemplate(postgres.url, folder);
}

async function makeTemplate(url, folder) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query('create database started').finally(() => client.end());
  const variables = {
    DATABASE_URL: url.replace(/postgres$/, 'started'),
    GATEHOUSE_SECRET: process.env.TEST_SECRET,
  };
  const log = await createLog('error');
  const lifecycle = new Lifecycle(log);
  try {
    await (
      await openParts({ config: loadConfig(variables, folder), lifecycle, clock: systemClock, log })
    ).sessions.keyRotation.atStart();
  } finally {
    await lifecycle.close();
  }
}
