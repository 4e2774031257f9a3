// Compiles the TypeScript into dist/ when it has changed. Types are checked by `npm run check`.
import { execFileSync } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { whenChanged } from './stamp.js';

const sources = ['server', 'adapters', 'migrations']
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file)))
  .filter((file) => file.endsWith('.ts'))
  .sort();

whenChanged(['tsconfig.json', 'knexfile.ts', ...sources], 'dist/.built', () => {
  console.error('Building…');
  rmSync('dist', { recursive: true, force: true });
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], {
    stdio: ['ignore', 2, 2],
  });
});
