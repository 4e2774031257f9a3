// npm cannot pick some of the development packages. So it is given a shorter package.json, with the same lock
// file, in a folder of its own, and what it installs there is moved to node_modules.
import { execSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { INSTALLED, npm, readJson } from './packages.js';

const STAGING = '.installing';

/** Replaces node_modules with what the `manifests` ask for. They are installed side by side, and must share no package. */
export async function installParts(manifests) {
  const lock = readJson('package-lock.json');
  const locks = [withTarballUrls(lock), lock];
  const folders = manifests.map((_, index) => join(STAGING, String(index)));

  rmSync(STAGING, { recursive: true, force: true });
  const results = await Promise.all(
    manifests.map((manifest, index) => install(folders[index], manifest, locks)),
  );
  const installed = results.every(Boolean);
  if (installed) gather(folders);
  rmSync(STAGING, { recursive: true });
  return installed;
}

async function install(folder, manifest, locks) {
  mkdirSync(folder, { recursive: true });
  copyFileSync('.npmrc', join(folder, '.npmrc'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  for (const lock of locks) {
    if (lock !== locks[0]) console.error('Trying again, and asking the registry where each package is…');
    writeFileSync(join(folder, 'package-lock.json'), JSON.stringify(lock));
    if (await npm('ci', folder)) return true;
  }
  return false;
}

function gather(folders) {
  const records = folders.map((folder) => readJson(join(folder, INSTALLED)));
  rmSync('node_modules', { recursive: true, force: true });
  mkdirSync('node_modules/.bin', { recursive: true });
  for (const folder of folders) {
    const names = readdirSync(join(folder, 'node_modules')).filter((name) => !name.startsWith('.'));
    const commands = readdirSync(join(folder, 'node_modules/.bin')).map((name) => join('.bin', name));
    for (const name of [...names, ...commands])
      renameSync(join(folder, 'node_modules', name), join('node_modules', name));
  }
  // Written last, so that an install that was cut short is done again.
  const packages = Object.assign({}, ...records.map((record) => record.packages));
  writeFileSync(INSTALLED, JSON.stringify({ ...records[0], packages }));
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
