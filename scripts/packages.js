// What the install scripts ask of npm and its lock files, in the working folder. Runs on Node 20, with nothing installed.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';

export const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));

/** npm's own record of what it has installed. */
export const INSTALLED = 'node_modules/.package-lock.json';

/** The packages of the lock file, each with the version that is `installed`, if any is. */
export function lockedPackages() {
  const installed = existsSync(INSTALLED) ? readJson(INSTALLED).packages : {};
  return Object.entries(readJson('package-lock.json').packages)
    .filter(([path]) => path)
    .map(([path, locked]) => ({ ...locked, path, installed: installed[path]?.version }));
}

export const isUpToDate = ({ optional, version, installed }) => optional || installed === version;

// A calling `npm pack --dry-run` or `npm install --global` hands its flags down in the environment.
const FLAGS = '--include=dev --no-audit --no-fund --loglevel=error --dry-run=false --global=false';

/** Runs one of npm's installing commands, and says whether it succeeded. */
export async function npm(command, cwd) {
  const [status] = await once(
    spawn(`npm ${command} ${FLAGS}`, { cwd, shell: true, stdio: ['ignore', 2, 2] }),
    'exit',
  );
  return status === 0;
}
