import { createHash } from 'node:crypto';
import { accept, adminApi, adminClient } from '../../admin/support.js';
import { useServer, withServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import {
  beginRegistration,
  credentials,
  newPerson,
  registered,
  resetPassword,
  typePassword,
} from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { useReceiver } from '../../support/receiver.js';

const sha1 = (text) => createHash('sha1').update(text).digest('hex').toUpperCase();
const [LEAKED, ACCENTED, PADDING] = ['a leaked pear tree', 'a leaked caf\u00e9 table', 'only ever padding'];
const counts = { [LEAKED]: 12, [ACCENTED]: 1, [PADDING]: 0 };

function range({ url }) {
  const prefix = /^\/range\/([\dA-F]{5})\?key=the-operators-key$/.exec(url)?.[1];
  if (!prefix) return 404;
  const listed = Object.entries(counts).filter(([password]) => sha1(password).startsWith(prefix));
  const lines = listed.map(([password, count]) => `${sha1(password).slice(5)}:${count}`);
  return { body: [`${'0'.repeat(35)}:3`, ...lines, `${'F'.repeat(35)}:0`].join('\r\n') };
}

const [service, phones] = [await useReceiver(range), await usePhones()];
const settingsWith = (more) => ({
  clients: [adminClient, apiClient('mobile', 'body')],
  phone: phones.settings(),
  passwords: {
    breach_check: { url: `${service.url}/range/?key=the-operators-key`, timeout: '20s', ...more },
  },
});
const server = useServer({ settings: settingsWith() });
const register = (password, at = server) => jsonApi(at).post('register', newPerson({ password }));
beforeEach(() => (service.all.length = 0));

test('a breached password is refused wherever one is chosen', async () => {
  const person = await registered(server);
  const change = await person.browser.open('/account/password');
  const byJson = await register(LEAKED);
  expect([
    (await beginRegistration(server, newPerson({ password: LEAKED }))).page.alert,
    (await change.submit({ oldPassword: person.password, newPassword: LEAKED })).alert,
    (await resetPassword(server, person, LEAKED)).page.alert,
    (await accept(server, await server.firstAdminLink(), { password: LEAKED })).page.alert,
    (await adminApi(server)('POST users', credentials(newPerson({ password: LEAKED })))).fields.password,
    byJson.fields.password,
  ]).toEqual(Array(6).fill(expect.stringContaining('appeared in a data breach')));
  expect(refusal(byJson)).toBe('400 WEAK_PASSWORD');
  expect((await typePassword(server, person, { browser: person.browser })).left).toBe(true);
});

test('it is refused in another Unicode form too, and a line of padding refuses nothing', async () => {
  expect(refusal(await register(ACCENTED.normalize('NFD')))).toBe('400 WEAK_PASSWORD');
  expect((await register(PADDING)).status).toBe(201);
});

test('the service learns five digits of the hash, and is not asked at sign-in', async () => {
  const person = await registered(server);
  expect((await typePassword(server, person, { browser: person.browser })).left).toBe(true);
  expect(service.all).toMatchObject([
    {
      method: 'GET',
      url: `/range/${sha1(person.password).slice(0, 5)}?key=the-operators-key`,
      headers: { 'add-padding': 'true' },
      body: '',
    },
  ]);
});

describe('in a reset by phone', () => {
  async function beginReset() {
    const { email: phone } = await phones.registered(server);
    const { flowToken } = await jsonApi(server).post('password-reset/request', { phone });
    const { code: otp } = await phones.next(phone);
    service.all.length = 0;
    return (newPassword) => jsonApi(server).post('password-reset/confirm', { flowToken, otp, newPassword });
  }

  test('a breached password does not use up the code', async () => {
    const confirm = await beginReset();
    expect(refusal(await confirm(LEAKED))).toBe('400 WEAK_PASSWORD');
    expect((await confirm('a wholly new password')).status).toBe(200);
  });

  test('after ten lookups it does, and the password is still refused', async () => {
    const confirm = await beginReset();
    for (let tries = 0; tries < 11; tries++) expect(refusal(await confirm(LEAKED))).toBe('400 WEAK_PASSWORD');
    expect(refusal(await confirm(LEAKED))).toBe('400 FLOW_EXPIRED');
    expect(service.all).toHaveLength(11);
  });
});

test.each([
  ['an error', 500],
  ['nothing', 200],
  ['a web page', { body: '<h1>Welcome</h1>' }],
  ['a redirect', { status: 302, headers: { location: '/elsewhere' } }],
  ['megabytes', { body: `${'0'.repeat(35)}:3\r\n`.repeat(60_000) }],
])(
  'when the service answers with %s, no password is accepted, and the log has no part of the request',
  async (_, answer) => {
    service.answer = () => answer;
    const { password } = newPerson();
    server.logs.length = 0;
    expect(refusal(await register(password))).toBe('503 UNAVAILABLE');
    expect(service.all).toHaveLength(1);
    expect(server.logs.join()).toContain('breached password service gave no answer');
    expect(server.logs.join()).not.toMatch(/the-operators-key|\/range/);
  },
);

test('with on_error: allow, a password is accepted when the service hangs', () =>
  withServer({ settings: settingsWith({ on_error: 'allow', timeout: '1s' }) }, async (lenient) => {
    service.answer = () => new Promise(() => {});
    expect((await register(LEAKED, lenient)).status).toBe(201);
    expect(lenient.logs.join()).toContain('breached password service gave no answer');
  }));
