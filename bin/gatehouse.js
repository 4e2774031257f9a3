#!/usr/bin/env node
// The entry point, in JavaScript that Node 20 can read: on too old a Node it runs itself again on Node 24.
import { spawn, spawnSync } from 'node:child_process';
import { tmpdir } from 'node:os';
import { nodeIsNewEnough } from './node-version.js';

if (nodeIsNewEnough) await import('../dist/server/cli/main.js');
else runOnNewerNode();

function runOnNewerNode() {
  console.error(
    `Gatehouse needs Node 22.12 or later, and this is ${process.versions.node}. Using Node 24 from npm.`,
  );
  // Asking npm only for the path keeps it, and a shell, from standing between a signal and the server.
  const found = spawnSync('npm exec --yes --loglevel=error --package=node@24 -- node -p process.execPath', {
    shell: true,
    cwd: tmpdir(),
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const node = found.stdout?.trim().split('\n').at(-1);
  if (found.status !== 0 || !node || node === process.execPath) {
    console.error('npm could not provide Node 24. Install it from https://nodejs.org and run this again.');
    process.exit(1);
  }
  // The IPC channel closes if this process is killed, which tells the server to stop.
  const server = spawn(node, process.argv.slice(1), { stdio: ['inherit', 'inherit', 'inherit', 'ipc'] });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => server.kill(signal));
  // npx runs this through a shell, which dies of a signal without passing it on.
  const { ppid } = process;
  if (process.env.npm_lifecycle_event) setInterval(() => process.ppid !== ppid && server.kill(), 250);
  server.on('exit', (status) => process.exit(status ?? 1));
}
