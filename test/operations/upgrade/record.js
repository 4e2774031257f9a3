// Writes test/operations/upgrade/<commit>/ from a built checkout of a release. README.md says how to run it.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { runCommand } from './command-line.js';
import { play, settingsFor } from './scenario.js';

if (process.argv.length !== 3) {
  console.error('Usage: node test/operations/upgrade/record.js FOLDER_OF_A_BUILT_RELEASE');
  process.exit(2);
}
const checkout = resolve(process.argv[2]);
const commit = execFileSync('git', ['-C', checkout, 'rev-parse', '--short=7', 'HEAD']).toString().trim();
const fromRelease = (path) => import(pathToFileURL(join(checkout, path)));

// All that is recorded has long expired by the real time, so no test passes only while the recording is new.
let offset = -500 * 24 * 60 * 60 * 1000;
const realNow = Date.now;
Date.now = () => realNow() + offset;

// The release's own test support knows that release's pages. It expects what Jest's environment gives it.
process.env.JEST_WORKER_ID = '7';
globalThis.outside = {
  clock: { now: Date.now, advance: (milliseconds) => void (offset += milliseconds) },
  load: (path) => fromRelease(`dist/${path}`),
  loadPackage: (name) => import(name),
};
const support = {};
for (const name of 'app browser clock factors gatehouse json-api people receiver settings stand-in-providers'.split(
  ' ',
))
  Object.assign(support, await fromRelease(`test/support/${name}.js`));

async function storedBy(server) {
  const tables = {};
  const names = await server.sql(
    "select tablename from pg_tables where schemaname = 'public' and tablename not like 'knex%' order by 1",
  );
  for (const { tablename } of names)
    [{ rows: tables[tablename] }] = await server.sql(
      `select coalesce(json_agg(t), '[]') as rows from ${tablename} t`,
    );
  const sequences = await server.sql(
    "select sequencename, last_value from pg_sequences where schemaname = 'public' and sequencename not like 'knex%' and last_value is not null",
  );
  return {
    migrations: (await server.sql('select name from knex_migrations order by id')).map(({ name }) => name),
    tables,
    sequences: Object.fromEntries(sequences.map((one) => [one.sequencename, one.last_value])),
    redis: await server.redis?.use(async (redis) => {
      const keys = (await redis.keys('*')).sort();
      return Promise.all(
        keys.map(async (key) => ({ key, value: await redis.get(key), ttl: await redis.pttl(key) })),
      );
    }),
  };
}

async function record(store) {
  const [provider, texts] = [await support.startStandIns(), await support.startReceiver()];
  const settings = settingsFor(support, { provider, texts });
  const env = { GATEHOUSE_ISSUER: 'https://id.example', GATEHOUSE_SECRET: process.env.TEST_SECRET };
  try {
    await support.withServer({ store, settings, env }, async (server) => {
      const command = (...args) => runCommand(checkout, server, ...args);
      const held = await play(support, { server, command, provider, texts });
      const at = Date.now();
      await server.pause();
      await command('backup', 'release.backup');
      // An export reads only PostgreSQL, so one is enough.
      const exports = server.redis ? [] : ['users.jsonl'];
      for (const name of exports) await command('users', 'export', name);

      const ports = { provider: provider.port, texts: texts.port };
      const recording = { at, env, settings, ports, held, ...(await storedBy(server)) };
      const folder = join(import.meta.dirname, commit, store.toLowerCase());
      mkdirSync(folder, { recursive: true });
      writeFileSync(join(folder, 'recording.json.gz'), gzipSync(JSON.stringify(recording), { level: 9 }));
      for (const name of ['release.backup', ...exports])
        writeFileSync(join(folder, name), readFileSync(join(server.folder, name)));
      console.log(`Wrote ${folder}`);
    });
  } finally {
    provider.stop();
    texts.stop();
  }
}

await (await fromRelease('test/support/global-setup.js')).default();
try {
  for (const store of support.stores) await record(store);
} finally {
  await (await fromRelease('test/support/global-teardown.js')).default();
}
