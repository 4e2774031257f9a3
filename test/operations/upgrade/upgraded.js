// Starts today's server on what record.js took from a release.
import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { clock } from '../../support/clock.js';
import { startServer } from '../../support/gatehouse.js';
import { startMailbox } from '../../support/mailbox.js';
import { startReceiver } from '../../support/receiver.js';
import { scratchFolder, startRedis } from '../../support/services.js';
import { startStandIns } from '../../support/stand-in-providers.js';
import { runCommand } from './command-line.js';
import { actingOn } from './holders.js';
import { loadRows } from './rows.js';

const HERE = resolve('test/operations/upgrade');

/** Each is `<commit>/<store>`. */
export const recordings = readdirSync(HERE, { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .flatMap(({ name }) => readdirSync(join(HERE, name)).map((store) => `${name}/${store}`));

/** An identity is stored under its provider's URL, and the local stand-ins have other ports at each run. */
function read(name, ports) {
  let text = gunzipSync(readFileSync(join(HERE, name, 'recording.json.gz'))).toString();
  const then = JSON.parse(text).ports;
  text = text.replace(/(?<=http:\/\/(?:127\.0\.0\.1|localhost):)\d+/g, (port) => {
    const service = Object.keys(then).find((key) => then[key] === Number(port));
    return ports[service] ?? port;
  });
  return JSON.parse(text);
}

const sources = {
  async stores({ recording, variables, redis }) {
    await loadRows(variables.DATABASE_URL, recording);
    await redis?.use((client) =>
      Promise.all(recording.redis.map(({ key, value, ttl }) => client.set(key, value, 'PX', ttl))),
    );
  },
  backup: ({ name, command }) => command('restore', join(HERE, name, 'release.backup')),
  export: ({ name, command }) =>
    command('users', 'import', join(HERE, name, 'users.jsonl'), '--allow-admin-roles'),
};

/**
 * The clock is set to the end of the recording. `from` is `stores`, `backup` or `export`, and `settings` may change
 * the release's. Beside what every test server has, this one has `held` (see README.md), what the command printed as
 * `loaded`, and the methods of holders.js.
 */
export async function startUpgraded(name, { from = 'stores', settings = (same) => same } = {}) {
  // The mailbox is for the commands, which do not run without one.
  const [provider, texts, mail] = [await startStandIns(), await startReceiver(), await startMailbox()];
  const recording = read(name, { provider: provider.port, texts: texts.port });
  const redis = recording.redis && (await startRedis());
  const stopServices = () => Promise.all([provider.stop(), texts.stop(), mail.stop(), redis?.stop()]);
  const env = { ...recording.env, REDIS_URL: redis?.url };
  let loaded;
  async function prepare(DATABASE_URL) {
    const variables = { ...env, DATABASE_URL, SMTP_URL: mail.url };
    const command = (...args) => runCommand(resolve('.'), { folder: scratchFolder(), variables }, ...args);
    loaded = await sources[from]({ name, recording, variables, redis, command });
  }

  clock.advance(recording.at - clock.now());
  const server = await startServer({ env, settings: settings(recording.settings), prepare }).catch(
    async (error) => {
      await stopServices();
      throw error;
    },
  );
  const { stop } = server;
  return Object.assign(server, actingOn(server, { provider, texts }), {
    held: recording.held,
    loaded,
    redis,
    web: await server.app('web'),
    stop: () => stop().finally(stopServices),
  });
}

/** One such server for the tests of a `describe`. */
export function useUpgraded(name, options) {
  const server = {};
  beforeAll(async () => void Object.setPrototypeOf(server, await startUpgraded(name, options)));
  afterAll(() => server.stop?.());
  return server;
}

/** One such server for one test. */
export async function withUpgraded(name, options, work) {
  const server = await startUpgraded(name, options);
  try {
    await work(server);
  } finally {
    await server.stop();
  }
}
