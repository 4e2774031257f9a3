// What a new operator or user would otherwise be misled by.
import { useServer, withServer } from '../support/gatehouse.js';
import { withTotp } from '../support/factors.js';
import { beginRegistration, newPerson, registered, typePassword } from '../support/people.js';
import { adminApi, adminClient, inConsole } from './support.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const tv = { client_id: 'tv', client_secret: undefined, redirect_uris: [], grant_types: [DEVICE_GRANT] };
const server = useServer({ settings: { clients: [adminClient, tv] } });
const api = adminApi(server);
let admin;
beforeAll(async () => (admin = await inConsole(server, api)));

const tags = (page) => page.dom.querySelectorAll('main .tag').map(({ text }) => text);

test('a locked user is shown as locked, and not as active', async () => {
  const ana = await registered(server);
  for (let tries = 0; tries < 5; tries++) await typePassword(server, { ...ana, password: 'a wrong guess' });
  for (const path of [`/admin/users?q=${ana.email}`, `/admin/users/${ana.id}`]) {
    const shown = tags(await admin.browser.open(path));
    expect([shown.includes('locked'), shown.includes('active')]).toEqual([true, false]);
  }
  expect((await api(`GET users?q=${ana.email}`)).items[0].lockedUntil).toEqual(expect.any(String));
});

test('a device client is shown as one, with the settings of an app that users sign in to', async () => {
  const row = (await admin.browser.open('/admin/apps')).dom
    .querySelector('a[href$="/apps/tv"]')
    .closest('tr');
  expect(row.querySelector('[data-label=Type]').text.trim()).toBe('Device');
  expect((await admin.browser.open('/admin/apps/tv')).text).toMatch(
    /device authorization flow.*On a new device/,
  );
});

test('"Rotate now" says what it breaks before it acts', async () => {
  const before = await api('GET keys');
  const question = await (await admin.browser.open('/admin/keys')).follow('Rotate now');
  expect(question.text).toContain('will refuse new tokens');
  expect(await api('GET keys')).toEqual(before);
  await question.press('Rotate');
  expect(await api('GET keys')).not.toEqual(before);
});

test('a search of users also finds those who have not finished signing up', async () => {
  const { person } = await beginRegistration(server, newPerson({ lastName: 'Okonkwo' }));
  for (const q of [person.email.toUpperCase(), person.email.slice(0, 10), 'okon']) {
    const found = await admin.browser.open(`/admin/users?q=${q}`);
    expect((await found.follow(person.email)).heading).toBe('Pending registrations');
  }
  expect((await admin.browser.open('/admin/users?q=%25')).text).not.toContain(person.email);
});

test('/account leads back to the app that was used last, or that its link names', async () => {
  const ana = await registered(server);
  expect((await ana.browser.open('/account')).link('Back to Acme Web')).toBe('https://web.example/');
  await (await (await server.app('lax')).open(ana.browser)).tokens();
  expect((await ana.browser.open('/account')).link('Back to lax')).toBe('https://lax.example/');
  expect((await ana.browser.open('/account?client_id=spa')).link('Back to spa')).toBe('https://spa.example/');
});

test('a new secret and recovery codes can be downloaded without JavaScript', async () => {
  const downloaded = (page) => decodeURIComponent(page.link('Download').split(',')[1]);
  const made = await (
    await admin.browser.open('/admin/new/app?kind=machine')
  ).submit({ client_name: 'Robot' });
  expect(downloaded(made)).toBe(`${made.dom.querySelector('#paste').text}\n`);
  expect(downloaded(made)).toMatch(/OIDC_CLIENT_SECRET=[\w-]{40}/);
  expect((await made.reload()).text).not.toContain('Download');

  const ana = await withTotp(await registered(server));
  const codes = await ana.browser.open('/account/recovery-codes');
  const listed = codes.dom.querySelectorAll('.recovery li').map(({ text }) => text);
  expect([downloaded(codes).trim().split('\n'), listed.length]).toEqual([listed, 10]);
});

test('the overview lists what is left to set up, ticks it off, and can be hidden', () =>
  withServer({ settings: { clients: [adminClient] } }, async (fresh) => {
    const freshApi = adminApi(fresh);
    const { browser } = await inConsole(fresh, freshApi);
    const left = async () =>
      (await browser.open('/admin')).dom
        .querySelectorAll('.checklist li:has(a) strong')
        .map(({ text }) => text);
    expect(await left()).toEqual(['Add your logo', 'Invite a colleague']);
    for (const label of ['Branding', 'New user']) {
      const link = (await browser.open('/admin')).dom.querySelector(`.checklist a[aria-label^="${label}"]`);
      expect((await browser.open(link.getAttribute('href'))).status).toBe(200);
    }
    await freshApi('POST users', { email: newPerson().email, roles: ['gatehouse:viewer'] });
    expect(await left()).toEqual(['Add your logo']);
    expect((await (await browser.open('/admin')).press('Hide')).text).not.toContain('Get started');
  }));

test('the TOTP page asks for as many digits as the user’s app shows', async () => {
  const ana = await withTotp(await registered(server));
  await server.sql(
    `update factors set data = data || '{"rules": {"algorithm": "sha1", "digits": 8, "period": 30}}' where account_id = $1`,
    [ana.id],
  );
  const page = await typePassword(server, ana);
  expect([page.text.includes('8-digit code'), (await page.submit({ code: '12' })).alert]).toEqual([
    true,
    'Enter the 8 digits of the code.',
  ]);
});
