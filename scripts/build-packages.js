// Compiles the packages that apps and APIs install, when they have changed. They have type declarations, which only tsc can write.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { sourcesIn } from './sources.js';
import { whenChanged } from './stamp.js';

for (const name of ['verifier', 'client']) {
  const config = `${name}/tsconfig.json`;
  whenChanged([config, 'tsconfig.json', ...sourcesIn([`${name}/src`])], `${name}/dist/.built`, () => {
    console.error(`Building the ${name}…`);
    rmSync(`${name}/dist`, { recursive: true, force: true });
    const args = ['node_modules/typescript/bin/tsc', '--noCheck', '--project', config];
    execFileSync(process.execPath, args, { stdio: ['ignore', 2, 2] });
  });
}
