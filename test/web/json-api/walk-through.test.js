import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { run } from '../../support/command.js';
import { freePort, scratchFolder } from '../../support/services.js';

const section = readFileSync('docs/json-api.md', 'utf8')
  .split(/^## /m)
  .find((text) => text.startsWith('Walk-through'));
const blocks = [...section.matchAll(/^```sh\n(.*?)^```$/gms)].map(([, block]) => block);

test('the walk-through can be pasted into a shell, with no settings', async () => {
  const [cwd, port] = [scratchFolder(), await freePort()];
  await run({ PORT: String(port) }, { cwd }).ready();
  const script = blocks.join('').replaceAll('localhost:3000', `localhost:${port}`);
  const { stdout, stderr } = await promisify(execFile)('bash', ['--norc', '-euo', 'pipefail', '-c', script], {
    cwd,
    env: { PATH: process.env.PATH },
  });
  expect(stderr).toBe('');

  const lines = stdout.trim().split('\n');
  expect(lines[1]).toMatch(/^\d{6}$/);
  const [pending, verified, me, refreshed, loggedOut, refused, ...rest] = lines
    .toSpliced(1, 1)
    .map((line) => JSON.parse(line));
  const text = expect.any(String);
  const signedIn = { accessToken: text, refreshToken: text, expiresIn: 900, user: me };

  expect(pending).toEqual({ userId: text, message: text });
  expect(me).toMatchObject({ id: pending.userId, email: expect.stringMatching(/^ana-/), firstName: 'Ana' });
  expect(verified).toEqual({ ...signedIn, deviceToken: text, message: text });
  expect(refreshed).toEqual(signedIn);
  expect(refreshed.accessToken).not.toBe(verified.accessToken);
  expect(refreshed.refreshToken).not.toBe(verified.refreshToken);
  expect(loggedOut).toEqual({ message: text });
  expect(refused).toEqual({ code: 'SESSION_REVOKED', message: text });
  expect(rest).toEqual([]);
}, 180_000);
