import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openEmbeddedPostgres } from '../../dist/adapters/postgres/embedded/embedded.js';

/** One throwaway PostgreSQL for the run. Each server under test gets a database of its own in it. */
export default async function globalSetup() {
  const folder = mkdtempSync(join(tmpdir(), 'gatehouse-test-'));
  const postgres = await openEmbeddedPostgres(folder, ['fsync=off', 'max_connections=200']);
  process.env.TEST_POSTGRES_URL = postgres.url;
  process.env.TEST_FOLDER = folder;
  globalThis.testPostgres = postgres;
}
