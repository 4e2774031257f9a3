// Compiles the server into dist/ when it has changed. SWC reads no types: `npm run check` checks them.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { sourcesIn } from './sources.js';
import { whenChanged } from './stamp.js';

const { include, compilerOptions } = JSON.parse(readFileSync('tsconfig.json', 'utf8'));
const { target, verbatimModuleSyntax, rewriteRelativeImportExtensions } = compilerOptions;
const sources = sourcesIn([...include, 'verifier/src/proof.ts', 'verifier/src/api-key-format.ts']);

const options = {
  swcrc: false,
  module: { type: 'es6' },
  jsc: {
    parser: { syntax: 'typescript' },
    target,
    rewriteRelativeImportExtensions,
    transform: { verbatimModuleSyntax, useDefineForClassFields: true },
    experimental: { keepImportAttributes: true },
  },
};

whenChanged(['tsconfig.json', 'scripts/build.js', ...sources], 'dist/.built', () => {
  console.error('Building the server…');
  // Loaded only here, so that a start with nothing to build does not wait for it.
  const { transformFileSync } = createRequire(import.meta.url)('@swc/core');
  rmSync('dist', { recursive: true, force: true });
  for (const source of sources) {
    const output = join('dist', source.replace(/\.ts$/, '.js'));
    mkdirSync(dirname(output), { recursive: true });
    writeFileSync(output, transformFileSync(source, options).code);
  }
});
