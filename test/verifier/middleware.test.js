import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expressAuth, koaAuth } from 'gatehouse-verifier';
import Koa from 'koa';
import { useServer } from '../support/gatehouse.js';
import { newVerifier } from '../support/gateway.js';
import { scratchFolder } from '../support/services.js';
import { testMiddleware } from './frameworks.js';

const server = useServer();

testMiddleware(server, {
  Koa: (verifier, needs, handle) =>
    new Koa()
      .use(koaAuth(verifier, needs))
      .use((ctx) => (ctx.body = handle(ctx.state.auth)))
      .callback(),
});

test('Express: a refusal that comes after something else has answered is dropped', async () => {
  const errors = [];
  const response = { headersSent: true, writeHead: () => errors.push('written') };
  const verifier = newVerifier(server);
  expressAuth(verifier)({ headers: {} }, response, (error) => errors.push(error));
  await verifier.feedIs(true);
  expect(errors).toEqual([]);
});

test('the package installs with jose alone, and has its types', () => {
  const cwd = scratchFolder();
  const npm = (...args) =>
    execFileSync('npm', [...args, '--prefix', cwd], { cwd, encoding: 'utf8', stdio: 'pipe' });
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  const [{ filename }] = JSON.parse(npm('pack', resolve('verifier'), '--json', '--ignore-scripts'));
  npm('install', '--prefer-offline', '--no-audit', `./${filename}`);
  expect(npm('ls', '--all', '--parseable').match(/(?<=node_modules\/).+/g)).toEqual([
    'gatehouse-verifier',
    'jose',
  ]);

  const program = `import { createVerifier, type Claims } from 'gatehouse-verifier';
    export const check = (token: string): Promise<Claims> => createVerifier({ issuer: '', audience: '', clientId: '', clientSecret: '', whenFeedDown: 'never' }).verify(token);`;
  writeFileSync(join(cwd, 'api.ts'), program);
  const tsc = [
    resolve('node_modules/typescript/bin/tsc'),
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    'api.ts',
  ];
  let output;
  try {
    execFileSync(process.execPath, tsc, { cwd, encoding: 'utf8' });
  } catch (error) {
    output = error.stdout;
  }
  expect(output.match(/error TS.*/g)).toEqual([expect.stringContaining(`'"never"' is not assignable`)]);
});
