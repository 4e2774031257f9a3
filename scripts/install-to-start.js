// Installs only what building and running need, when some of it is missing or the lock file has changed.
import { existsSync, rmSync } from 'node:fs';
import { nodeIsNewEnough } from '../bin/node-version.js';
import { installParts } from './install-parts.js';
import { isUpToDate, lockedPackages, readJson } from './packages.js';

const COMPILER = '@swc/core';
const has = (name) => existsSync(`node_modules/${name}`);
const needsNode = !nodeIsNewEnough || has('node');

const isNeeded = ({ path, dev, devOptional }) =>
  !(dev || devOptional) || path === `node_modules/${COMPILER}` || (needsNode && path === 'node_modules/node');

// `prepare` also runs as the last step of an install, which must not begin another.
const midInstall = process.argv.includes('--unless-present') && has(COMPILER);

if (!midInstall && !lockedPackages().filter(isNeeded).every(isUpToDate)) {
  // A checkout that has the test tools keeps them.
  if (has('jest')) await import('./install.js');
  else await install();
}

async function install() {
  console.error('Installing packages…');
  const { name, version, dependencies, devDependencies, allowScripts } = readJson('package.json');
  const only = (tool) => ({
    name,
    version,
    allowScripts,
    devDependencies: { [tool]: devDependencies[tool] },
  });
  // Node's package downloads Node in an install script, which npm would run only after all the other downloads.
  const parts = [{ ...only(COMPILER), dependencies }, ...(needsNode ? [only('node')] : [])];
  if (!(await installParts(parts))) process.exit(1);
  // That script leaves Node's C++ headers here, 68 MB, which the next `npm install` would remove.
  rmSync('node_modules/node/node_modules', { recursive: true, force: true });
}
