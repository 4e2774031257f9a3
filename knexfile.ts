import type { Knex } from 'knex';
import { migrationSource } from './migrations/index.ts';

/** Gatehouse migrates by itself at start. With DATABASE_URL set, this also serves `npx knex migrate:status`. */
const config: Knex.Config = {
  client: 'pg',
  connection: process.env.DATABASE_URL,
  migrations: { migrationSource },
};

export default config;
