import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { press, useChromium } from '../../support/chromium.js';
import { clock, MINUTE } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { newPerson } from '../../support/people.js';
import { freePort, scratchFolder } from '../../support/services.js';
import { eventually } from '../../support/wait.js';
import { readPage, terminal } from './operator-guide.js';

const port = await freePort();
const guide = readPage('guides/react', (text) => text.replaceAll('4000', port));
const server = useServer({ settings: { tokens: { grace: '0s' }, clients: guide.clients('1. ') } });
const chromium = useChromium();
const [app, person] = [`http://localhost:${port}`, newPerson()];

const folder = scratchFolder();
beforeAll(() => {
  // The package is packed as the guide says. The registry's packages are linked, in place of installing them.
  const modules = join(folder, 'node_modules');
  mkdirSync(join(modules, 'gatehouse-client'), { recursive: true });
  const packed = execFileSync('npm', ['pack', '--ignore-scripts', '--silent', resolve('client')], {
    cwd: folder,
  });
  execFileSync(
    'tar',
    ['xf', String(packed).trim(), '--strip-components=1', '-C', 'node_modules/gatehouse-client'],
    { cwd: folder },
  );
  for (const name of ['react', 'react-dom', 'esbuild', '.bin'])
    symlinkSync(resolve('test/interop/node_modules', name), join(modules, name));
  for (const file of ['app.jsx', 'index.html'])
    writeFileSync(
      join(folder, file),
      readFileSync(`examples/clients/react/${file}`, 'utf8').replace('http://localhost:3000', server.issuer),
    );
});

beforeEach(async () => {
  // esbuild serves until its input ends, as a terminal's never does.
  terminal({ folder }).start(`sleep 600 | ${guide.block('3. ', 'sh')}`);
  await eventually(
    () =>
      fetch(app).then(
        ({ ok }) => ok,
        () => false,
      ),
    'the app',
  );
});

const type = async (page, values) => {
  for (const [label, value] of Object.entries(values)) await page.getByLabel(label).fill(value);
};
const sees = (page, text) => page.getByText(text).waitFor();

test('a user signs up, stays signed in through a reload and offline, and tabs share one refresh and a sign-out', async () => {
  const page = await chromium.open();
  await page.goto(app);
  await press(page, 'I am new here');
  await type(page, { 'First name': 'Ana', Email: person.email, Password: person.password });
  await press(page, 'Create account');
  await type(page, { Code: (await server.mail.next(person.email, /verify/)).code });
  await press(page, 'Verify');
  await sees(page, 'Hello, Ana');
  await page.reload();
  const tab = await page.context().newPage();
  await tab.goto(app);
  for (const one of [page, tab]) await sees(one, 'Hello, Ana');

  await page.context().setOffline(true);
  await press(page, 'Count my sessions');
  await sees(page, 'You are still signed in');
  await page.context().setOffline(false);

  const refreshes = [];
  page.context().on('request', (request) => request.method() === 'POST' && refreshes.push(request.url()));
  clock.advance(16 * MINUTE);
  await Promise.all([page, tab].map((one) => press(one, 'Count my sessions')));
  for (const one of [page, tab]) await sees(one, 'Sessions: 1');
  expect(refreshes).toEqual([`${server.issuer}/v1/auth/refresh`]);

  await press(page, 'Sign out');
  await sees(tab, 'You were signed out (revoked).');
  await eventually(() => page.evaluate('localStorage.length === 0'), 'an empty localStorage');
});

test('on a new device, the app asks for a code, shows a wrong password’s message, and stays signed out after an offline sign-out', async () => {
  const page = await chromium.open();
  await page.goto(app);
  await type(page, { Email: person.email, Password: 'not the password' });
  await press(page, 'Sign in');
  expect(await page.getByRole('alert').innerText()).toMatch(/password/i);
  await type(page, { Password: person.password });
  await press(page, 'Sign in');
  await type(page, { Code: (await server.mail.next(person.email, /sign-in code/)).code });
  await press(page, 'Continue');
  await sees(page, 'Hello, Ana');

  await page.context().setOffline(true);
  await press(page, 'Sign out');
  await sees(page, 'I am new here');
  await page.context().setOffline(false);
  await page.reload();
  expect(await page.getByText(/Hello, Ana|I am new here/).innerText()).toBe('I am new here');
});
