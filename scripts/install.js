// Installs the packages when they are missing or the lock file has changed. Runs on Node 20, with nothing installed.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const packagesIn = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {});

function upToDate() {
  const installed = packagesIn('node_modules/.package-lock.json');
  return Object.entries(packagesIn('package-lock.json')).every(
    ([path, wanted]) => !path || wanted.optional || installed[path]?.version === wanted.version,
  );
}

// `prepare` also runs as the last step of an install, which must not begin another.
const midInstall = process.argv.includes('--unless-present') && existsSync('node_modules/typescript');

if (!midInstall && !upToDate()) {
  console.error('Installing packages…');
  // A calling `npm pack --dry-run` or `npm install --global` hands its flags down in the environment.
  const { status } = spawnSync(
    'npm ci --include=dev --no-audit --no-fund --loglevel=error --dry-run=false --global=false',
    { shell: true, stdio: ['ignore', 2, 2] },
  );
  process.exit(status ?? 1);
}
