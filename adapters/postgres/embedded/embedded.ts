import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { keptSecret } from '../../../server/kernel/secret-file.ts';
import { causeOf, StartError } from '../../../server/kernel/start-error.ts';
import { createLauncher, tieToThisProcess, type Launcher } from './launch.ts';
import { findPostmaster } from './pid-file.ts';

/** A data folder opens only with the major version that made it, so this one is pinned in package.json. */
const MAJOR_VERSION = '18';
const USER = 'gatehouse';
const START_WITHIN = 120_000;

export interface EmbeddedPostgres {
  url: string;
  /** Stops the server if this process started it. */
  close(): Promise<void>;
}

/** Starts PostgreSQL on the data folder, on a private loopback port, or attaches to the one that is running there. */
export async function openEmbeddedPostgres(dataDir: string, flags: string[] = []): Promise<EmbeddedPostgres> {
  const folder = join(dataDir, 'postgres');
  const password = keptSecret(dataDir, 'postgres-password');
  const launch = await createLauncher();
  if (!existsSync(folder)) await createCluster(launch, folder, password);
  checkVersion(folder);

  let own: Running | undefined;
  for (const deadline = performance.now() + START_WITHIN; performance.now() < deadline; await pause(20)) {
    const running = findPostmaster(folder);
    if (running?.ready) {
      const started = own?.child.pid === running.pid ? own : undefined;
      return {
        url: `postgres://${USER}:${password}@127.0.0.1:${running.port}/postgres`,
        close: () => stop(started),
      };
    }
    if (running) continue;
    if (own?.ended) throw failure('did not start', own);
    own ??= await startServer(launch, folder, flags);
  }
  await stop(own);
  throw failure('was not ready in time', own);
}

interface Running {
  child: ChildProcess;
  exit: Promise<unknown>;
  ended: boolean;
  output: string;
}

function watch(child: ChildProcess): Running {
  const running: Running = { child, exit: Promise.resolve(), ended: false, output: '' };
  child.stderr?.on(
    'data',
    (chunk: Buffer) => (running.output = (running.output + chunk.toString()).slice(-2000)),
  );
  running.exit = once(child, 'close')
    .catch((error: unknown) => (running.output += causeOf(error)))
    .finally(() => (running.ended = true));
  return running;
}

async function startServer(launch: Launcher, folder: string, flags: string[]): Promise<Running> {
  const settings = [
    'listen_addresses=127.0.0.1',
    `port=${await freePort()}`,
    'unix_socket_directories=',
    ...flags,
  ];
  const child = launch('postgres', folder, (path) => [
    '-D',
    path,
    ...settings.flatMap((setting) => ['-c', setting]),
  ]);
  tieToThisProcess(child);
  return watch(child);
}

async function stop(running: Running | undefined): Promise<void> {
  running?.child.kill('SIGINT');
  await running?.exit;
}

/** Made beside its place and then moved there, so that an interrupted first start leaves no half of a cluster. */
async function createCluster(launch: Launcher, folder: string, password: string): Promise<void> {
  const draft = mkdtempSync(`${folder}-new-`);
  // initdb may run as another user. It can reach this file by name, and nobody can list the folder to learn that.
  const handover = mkdtempSync(join(tmpdir(), 'gatehouse-'));
  const passwordFile = join(handover, crypto.randomUUID());
  try {
    writeFileSync(passwordFile, password);
    chmodSync(passwordFile, 0o644);
    chmodSync(handover, 0o711);
    const options = [
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      '--locale=C',
      '--locale-provider=builtin',
      '--builtin-locale=C.UTF-8',
    ];
    const initdb = watch(
      launch('initdb', draft, (path) => ['-D', path, '-U', USER, `--pwfile=${passwordFile}`, ...options]),
    );
    await initdb.exit;
    if (initdb.child.exitCode !== 0) throw failure('could not be set up', initdb);
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    for (const leftover of [draft, handover]) rmSync(leftover, { recursive: true, force: true });
  }
}

function checkVersion(folder: string): void {
  let version;
  try {
    version = readFileSync(join(folder, 'PG_VERSION'), 'utf8').trim();
  } catch (error) {
    throw new StartError(
      `GATEHOUSE_DATA_DIR: ${folder} cannot be opened as a database (${causeOf(error)}). Run as the user who made it, or name another folder.`,
    );
  }
  if (version !== MAJOR_VERSION) {
    throw new StartError(
      `GATEHOUSE_DATA_DIR: ${folder} was made by PostgreSQL ${version}, and the embedded one is ${MAJOR_VERSION}. Open it with that version, and set DATABASE_URL.`,
    );
  }
}

function failure(what: string, running: Running | undefined): StartError {
  return new StartError([
    `The embedded PostgreSQL ${what}. To use a server instead, set DATABASE_URL.`,
    running?.output.trim() ?? '',
  ]);
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
