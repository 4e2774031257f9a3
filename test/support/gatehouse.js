import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { stringify } from 'yaml';
import { connectApp } from './app.js';
import { clock } from './clock.js';
import { startMailbox } from './mailbox.js';
import { freePort, newDatabase, scratchFolder, startRedis } from './services.js';
import { standardSettings } from './settings.js';
import { eventually } from './wait.js';

const { load } = globalThis.outside;
const { startGatehouse } = await load('server/app.js');
const { loadConfig } = await load('server/config/config.js');
const { createLog } = await load('server/kernel/log.js');

export const stores = ['PostgreSQL', 'Redis'];

/** A Gatehouse in this process, on a database, a Redis and an SMTP server of its own. It is reached over HTTP. */
export async function startServer({
  store = 'PostgreSQL',
  settings = {},
  env = {},
  files = {},
  prepare,
  moreMethods,
} = {}) {
  const port = await freePort();
  const given = typeof env === 'function' ? env(port) : env;
  // Migrating and making keys would take most of a start.
  const fromNothing = prepare || settings.keys || 'GATEHOUSE_SECRET' in given;
  const [database, mail, folder] = [
    await newDatabase(fromNothing ? undefined : 'started'),
    await startMailbox(),
    scratchFolder(),
  ];
  await prepare?.(database);
  const redis = store === 'Redis' ? await startRedis() : undefined;
  const variables = {
    PORT: String(port),
    DATABASE_URL: database,
    REDIS_URL: redis?.url,
    SMTP_URL: mail.url,
    GATEHOUSE_SECRET: process.env.TEST_SECRET,
    ...given,
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const pool = new pg.Pool({ connectionString: database, max: 2, idleTimeoutMillis: 1000 }).on(
    'error',
    () => {},
  );
  let running;

  const server = {
    origin: `http://localhost:${port}`,
    mail,
    redis,
    folder,
    variables,
    logs: [],
    sql: async (text, values) => (await pool.query(text, values)).rows,
    app: (clientId) => connectApp(server, clientId),
    tidy: () => running.tidy(),
    firstAdminLink: () => running.firstAdminLink(),

    async restart(changes = {}) {
      await running?.close();
      running = undefined;
      Object.assign(variables, changes.env);
      server.settings = standardSettings({ ...settings, ...changes.settings });
      writeFileSync(join(folder, 'gatehouse.yaml'), stringify(server.settings));
      const config = loadConfig(variables, folder);
      server.issuer = config.issuer;
      running = await startGatehouse(
        config,
        clock,
        await createLog('debug', { write: (line) => server.logs.push(line) }),
        { moreMethods },
      );
    },

    /** Waits until nothing is left in the queue, so that a test can show that a mail was not sent. */
    async settled() {
      const waiting = "select 1 from pgboss.job where state in ('created', 'active', 'retry')";
      await eventually(async () => (await server.sql(waiting)).length === 0, 'an empty queue');
    },

    /** Stops Gatehouse alone. `restart` brings it back. */
    pause: () => running.close(),

    async stop() {
      await running?.close();
      await Promise.all([mail.stop(), redis?.stop(), pool.ending || pool.end()]);
    },
  };
  try {
    await server.restart();
  } catch (error) {
    await server.stop();
    throw error;
  }
  return server;
}

/** One server for the tests of a file or a `describe`, with `web` as its first-party app. */
export function useServer(options) {
  const server = {};
  beforeAll(async () => {
    Object.setPrototypeOf(server, await startServer(options));
    server.web = await server.app('web');
  });
  afterAll(() => server.stop?.());
  return server;
}

/** A server for one test. */
export async function withServer(options, work) {
  const server = await startServer(options);
  try {
    server.web = await server.app('web');
    await work(server);
  } finally {
    await server.stop();
  }
}
