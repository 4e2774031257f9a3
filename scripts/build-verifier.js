// Compiles the verifier when it has changed. Its package has type declarations, which only tsc can write.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { sourcesIn } from './sources.js';
import { whenChanged } from './stamp.js';

const CONFIG = 'verifier/tsconfig.json';

whenChanged([CONFIG, 'tsconfig.json', ...sourcesIn(['verifier/src'])], 'verifier/dist/.built', () => {
  console.error('Building the verifier…');
  rmSync('verifier/dist', { recursive: true, force: true });
  const args = ['node_modules/typescript/bin/tsc', '--noCheck', '--project', CONFIG];
  execFileSync(process.execPath, args, { stdio: ['ignore', 2, 2] });
});
