// Installs only what building and running need. npm cannot pick some of the development packages,
// so it is given a shorter package.json in a folder of its own, with the same lock file.
import { execSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { nodeIsNewEnough } from '../bin/node-version.js';
import { isUpToDate, lockedPackages, npm, readJson } from './packages.js';

const STAGING = '.installing';
const has = (name) => existsSync(join('node_modules', name));

const buildTools = ['@swc/core', ...(!nodeIsNewEnough || has('node') ? ['node'] : [])];

const isNeeded = ({ path, dev, devOptional }) =>
  !(dev || devOptional) || buildTools.some((name) => path === `node_modules/${name}`);

// `prepare` also runs as the last step of an install, which must not begin another.
const midInstall = process.argv.includes('--unless-present') && has('@swc/core');

if (!midInstall && !lockedPackages().filter(isNeeded).every(isUpToDate)) {
  // A checkout that has the test tools keeps them.
  if (has('jest')) await import('./install.js');
  else install();
}

function install() {
  console.error('Installing packages…');
  const { name, version, dependencies, devDependencies, allowScripts } = readJson('package.json');
  const tools = Object.fromEntries(buildTools.map((tool) => [tool, devDependencies[tool]]));
  const lock = readJson('package-lock.json');
  const write = (file, value) => writeFileSync(join(STAGING, file), JSON.stringify(value));
  const installFrom = (locked) => (write('package-lock.json', locked), npm('ci', STAGING));

  rmSync(STAGING, { recursive: true, force: true });
  mkdirSync(STAGING);
  copyFileSync('.npmrc', join(STAGING, '.npmrc'));
  write('package.json', { name, version, dependencies, devDependencies: tools, allowScripts });
  let installed = installFrom(withTarballUrls(lock));
  if (!installed) {
    console.error('Trying again, and asking the registry where each package is…');
    installed = installFrom(lock);
  }
  if (installed) {
    rmSync('node_modules', { recursive: true, force: true });
    renameSync(join(STAGING, 'node_modules'), 'node_modules');
  }
  rmSync(STAGING, { recursive: true });
  if (!installed) process.exit(1);
}

/**
 * The lock file names no registry, so npm would first download each package's list of versions, only to find its
 * tarball. Nearly every registry keeps that at the same path, and npm still checks it against the locked hash.
 */
function withTarballUrls(lock) {
  const registry = execSync('npm config get registry', { encoding: 'utf8' }).trim().replace(/\/$/, '');
  const packages = Object.entries(lock.packages).map(([path, locked]) => {
    const name = locked.name ?? path.split('node_modules/').at(-1);
    const resolved = `${registry}/${name}/-/${name.split('/').at(-1)}-${locked.version}.tgz`;
    return [path, locked.integrity ? { resolved, ...locked } : locked];
  });
  return { ...lock, packages: Object.fromEntries(packages) };
}
