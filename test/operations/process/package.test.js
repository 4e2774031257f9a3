import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { run, signUpInDemo } from '../../support/command.js';
import { newPerson } from '../../support/people.js';
import { freePort, scratchFolder } from '../../support/services.js';

test('the tarball installs outside the checkout, and its command runs on the Node that the machine has', async () => {
  const cwd = scratchFolder();
  // Neither the checkout's own Node nor the settings that `npm test` hands down.
  const PATH = process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter);
  const handedDown = Object.keys(process.env).filter((name) =>
    /^npm_(package|lifecycle|command|config_(local_prefix|allow_scripts))/.test(name),
  );
  const outside = { PATH, ...Object.fromEntries(handedDown.map((name) => [name, undefined])) };
  const npm = (args, folder) =>
    promisify(execFile)('npm', args, { cwd: folder, env: { ...process.env, ...outside } });

  const [{ filename, files }] = JSON.parse(
    (await npm(['pack', '--json', '--pack-destination', cwd], '.')).stdout,
  );
  expect(files.filter(({ path }) => !/^(bin|dist|views)\/|^(package\.json|README\.md)$/.test(path))).toEqual(
    [],
  );
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  await npm(['install', '--prefer-offline', '--no-audit', '--no-fund', `./${filename}`], cwd);

  const env = { ...outside, PORT: String(await freePort()) };
  const gatehouse = await run(env, { cwd, program: [join(cwd, 'node_modules/.bin/gatehouse')] }).ready();
  const page = await signUpInDemo(gatehouse, newPerson());
  expect(page.heading).toBe('Signed in as Ana Silva');
  expect((await page.press('Call userinfo')).text).toContain('Userinfo');
  expect((await page.press('Sign out')).heading).toContain('Try signing in');
  expect(await gatehouse.stop('SIGINT')).toBe(0);
}, 300_000);
