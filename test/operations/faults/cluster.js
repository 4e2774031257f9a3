import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { stringify } from 'yaml';
import { openEmbeddedPostgres } from '../../../adapters/postgres/embedded/embedded.ts';
import { createLauncher } from '../../../adapters/postgres/embedded/launch.ts';
import { connectApp } from '../../support/app.js';
import { apiClient } from '../../support/json-api.js';
import { startMailbox } from '../../support/mailbox.js';
import { packagedPostgres } from '../../support/postgres-build.js';
import { startReceiver } from '../../support/receiver.js';
import { freePort, query, scratchFolder, startRedis } from '../../support/services.js';
import { standardSettings } from '../../support/settings.js';
import { findProgram } from '../../support/tools.js';
import { eventually } from '../../support/wait.js';

export const METRICS_TOKEN = 'a-token-for-the-metrics';

/** Two production nodes behind a load balancer, on a PostgreSQL, a Redis, an SMTP server and a webhook receiver of their own. */
export function useCluster(startBalancer) {
  const cluster = { issuer: 'https://id.example.com' };
  const started = [];

  function follow(child) {
    const process = { child, output: '', exit: once(child, 'close').then(([status]) => status) };
    for (const stream of [child.stdout, child.stderr])
      stream?.on('data', (chunk) => (process.output += chunk));
    process.says = async (text) => {
      await eventually(() => process.output.includes(text) || child.exitCode !== null, text, 60_000);
      if (child.exitCode !== null) throw new Error(process.output);
      return process;
    };
    started.push(process);
    return process;
  }

  async function startPostgres() {
    const binaries = packagedPostgres();
    const [folder, port, launch] = [scratchFolder(), await freePort(), await createLauncher(binaries)];
    const made = await openEmbeddedPostgres(folder, ['fsync=off'], binaries);
    await made.close();
    const flags = ['-p', String(port), '-h', '127.0.0.1', '-k', '', '-F'];
    let running;
    const postgres = {
      url: made.url.replace(/:\d+\//, `:${port}/`),
      async start() {
        running = follow(launch('postgres', join(folder, 'postgres'), (path) => ['-D', path, ...flags]));
        await running.says('ready to accept');
      },
      /** As a crash would: with no checkpoint and no goodbye. */
      stop: () => (running.child.kill('SIGQUIT'), running.exit),
      signal(name) {
        if (!running.child.kill(name)) return;
        for (const pid of childrenOf(running.child.pid)) {
          try {
            process.kill(pid, name);
          } catch {
            // That connection has just ended.
          }
        }
      },
    };
    await postgres.start();
    return postgres;
  }

  async function newNode() {
    const port = await freePort();
    const node = {
      port,
      issuer: cluster.issuer,
      origin: `http://127.0.0.1:${port}`,
      settings: cluster.settings,
      mail: cluster.mail,
      async start(env) {
        const options = { cwd: cluster.folder, env: { ...cluster.variables, PORT: String(port), ...env } };
        node.process = follow(spawn(process.execPath, [resolve('bin/gatehouse.js')], options));
        await node.process.says('Gatehouse is running');
      },
      stop: (signal) => (node.process.child.kill(signal), node.process.exit),
      readiness: async () => (await (await fetch(`${node.origin}/readyz`)).json()).status,
      async metric(series) {
        const answer = await fetch(`${node.origin}/metrics`, {
          headers: { authorization: `Bearer ${METRICS_TOKEN}` },
        });
        return valueOf(await answer.text(), series);
      },
    };
    return node;
  }

  Object.assign(cluster, {
    sql: (text, values) => query(cluster.postgres.url, text, values),
    logs: () => started.map(({ output }) => output).join('\n'),
    ready: () =>
      Promise.all(
        cluster.nodes.map((node) => eventually(async () => (await node.readiness()) === 'ok', 'readiness')),
      ),

    /** Gives Redis a replica and a Sentinel, and gives the settings that lead through them. */
    async addSentinel() {
      const [master, port, file] = [
        new URL(cluster.redis.url).port,
        await freePort(),
        join(scratchFolder(), 'sentinel.conf'),
      ];
      cluster.replica = await startRedis();
      await cluster.redis.use((redis) => redis.config('SET', 'repl-diskless-sync-delay', '0'));
      await cluster.replica.use(async (redis) => {
        await redis.replicaof('127.0.0.1', master);
        await eventually(async () => (await redis.info()).includes('master_link_status:up'), 'the replica');
      });
      writeFileSync(
        file,
        `port ${port}\nbind 127.0.0.1\nrequirepass sentinel-password\nsentinel monitor main 127.0.0.1 ${master} 1\nsentinel down-after-milliseconds main 1500\n`,
      );
      await follow(spawn(findProgram('redis-sentinel'), [file])).says('+slave');
      const unused = await freePort();
      return {
        REDIS_URL: 'redis://main',
        REDIS_SENTINELS: `127.0.0.1:${unused},127.0.0.1:${port}`,
        REDIS_SENTINEL_PASSWORD: 'sentinel-password',
      };
    },
  });

  beforeAll(async () => {
    const [postgres, redis, mail, receiver] = await Promise.all([
      startPostgres(),
      startRedis(),
      startMailbox(),
      startReceiver(),
    ]);
    Object.assign(cluster, { postgres, redis, mail, receiver, folder: scratchFolder() });
    cluster.settings = standardSettings({
      clients: [apiClient('mobile', 'body')],
      trusted_proxies: ['127.0.0.1'],
      metrics: { token: METRICS_TOKEN },
      webhooks: [
        { url: receiver.url, secret: `whsec_${btoa('a secret for the webhooks')}`, events: ['user.created'] },
      ],
    });
    writeFileSync(join(cluster.folder, 'gatehouse.yaml'), stringify(cluster.settings));
    cluster.variables = {
      GATEHOUSE_ISSUER: cluster.issuer,
      GATEHOUSE_SECRET: 'a secret that is for the tests alone',
      GATEHOUSE_STOP_DELAY: '1s',
      DATABASE_URL: postgres.url,
      REDIS_URL: redis.url,
      SMTP_URL: mail.url,
    };
    cluster.nodes = [await newNode(), await newNode()];
    await Promise.all(cluster.nodes.map((node) => node.start()));
    cluster.balancer = await startBalancer(cluster.nodes);
    cluster.origin = cluster.balancer.origin;
    cluster.web = await connectApp(cluster, 'web');
  }, 120_000);

  afterAll(async () => {
    cluster.postgres?.signal('SIGCONT');
    await cluster.postgres?.stop();
    await Promise.all(started.map(({ child, exit }) => (child.kill('SIGKILL'), exit)));
    await Promise.all(
      ['balancer', 'redis', 'replica', 'mail', 'receiver'].map((name) => cluster[name]?.stop()),
    );
  });
  return cluster;
}

export function childrenOf(parent) {
  const all = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' }).trim().split('\n');
  return all
    .map((line) => line.trim().split(/\s+/).map(Number))
    .flatMap(([pid, ppid]) => (ppid === parent ? [pid] : []));
}

/** One series of Prometheus's text format. */
export function valueOf(text, series) {
  const line = text.split('\n').find((one) => one.startsWith(`${series} `));
  return line && Number(line.split(' ').at(-1));
}
