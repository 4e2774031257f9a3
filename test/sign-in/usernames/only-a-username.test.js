import { adminApi, adminClient, inConsole } from '../../admin/support.js';
import { clock, HOUR } from '../../support/clock.js';
import { gatehouse } from '../../support/command.js';
import { totpCode, withPasskey } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { newPerson, otherCode, registered, typeCode } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { newUsername, typeUsername, withOnlyUsername } from './support.js';

const hook = await useReceiver(() => ({ body: { decision: 'allow' } }));
const server = useServer({
  settings: {
    clients: [adminClient, apiClient('mobile', 'body'), apiClient('bank', 'body', { mfa: 'always' })],
    hooks: { risk: { url: hook.url, secret: `whsec_${btoa('the secret of the risk hook')}` } },
  },
});
const [admin, api] = [adminApi(server), jsonApi(server)];
const [BASIC, MFA] = ['urn:gatehouse:basic', 'urn:gatehouse:mfa'];
const acrAt = async (page) => (await page.tokens()).claims().acr;

let person;
beforeEach(async () => (person = await withOnlyUsername(admin)));
const login = (client = api) =>
  client.post('login', { username: person.username, password: person.password });

test('sign-in asks for an email address, which then gets the codes', async () => {
  const [form, { email }] = [await typeUsername(server, person), newPerson()];
  expect(form.heading).toBe('Add an email address');
  expect((await form.submit({ email: 'not an address' })).status).toBe(400);
  const page = await form.submit({ email });
  const { code } = await server.mail.next(email, /verify/);
  expect((await page.submit({ code: otherCode(code) })).alert).toMatch(/not right/);
  expect(await acrAt(await page.submit({ code }))).toBe(MFA);
  expect(await admin(`GET users/${person.id}`)).toMatchObject({ email, emailVerified: true });
  expect(await acrAt(await typeCode(server, { email }, await typeUsername(server, person)))).toBe(MFA);
});

test('another account’s address gets the same page, and no code', async () => {
  const { email } = await registered(server);
  const page = await (await typeUsername(server, person)).submit({ email });
  await server.settled();
  expect([page.heading, server.mail.to(email, /verify this email/)]).toEqual(['Check your email', []]);
});

test('"Not now" signs in, and the account page, TOTP and passkeys go by the username', async () => {
  const page = await (await typeUsername(server, person)).press('Not now');
  expect(await acrAt(page)).toBe(BASIC);
  const { browser } = page;
  expect((await browser.open('/account')).dom.querySelector('.title-bar .quiet').text).toBe(person.username);
  expect((await browser.open('/account/totp')).html).toContain(`otpauth://totp/Acme:${person.username}`);
  const options = (await browser.open('/account/passkey')).input('credential').getAttribute('data-passkey');
  expect(JSON.parse(options).user.name).toBe(person.username);

  await withPasskey({ browser });
  const next = await typeUsername(server, person);
  expect(next.text).toContain(`Use your passkey to finish signing in as ${person.username}`);
});

test('an app with "mfa: off" asks nothing, and its session is still asked at the next app', async () => {
  const page = await typeUsername(server, person, { app: await server.app('lax') });
  expect(await acrAt(page)).toBe(BASIC);
  expect(await acrAt(await (await server.web.open(page.browser)).press('Not now'))).toBe(BASIC);
});

test('"mfa: always" cannot be skipped, and takes an authenticator app instead', async () => {
  const form = await typeUsername(server, person, { app: await server.app('strict') });
  expect(form.text).not.toContain('Not now');
  const setUp = await form.press('Use an authenticator app or a passkey instead');
  expect([setUp.left, new URL(setUp.url).pathname.split('/').at(-1)]).toEqual([false, 'set-up-totp']);

  const bank = jsonApi(server, 'bank');
  const { mfaToken, ...answer } = await login(bank);
  expect(refusal(answer)).toBe('403 FACTOR_REQUIRED');
  const { secret } = await bank.post('mfa/totp/start', { mfaToken });
  const { user } = await bank.post('mfa/verify', { mfaToken, code: await totpCode(secret) });
  expect([user.username, user.addressNeeded]).toEqual([person.username, undefined]);
});

test('an old session cannot add the address without the password', async () => {
  const { browser } = await (await typeUsername(server, person)).press('Not now');
  clock.advance(HOUR);
  const form = await (await server.app('strict')).open(browser);
  expect(form.heading).toBe('Sign in');
  expect((await form.submit({ email: person.username, password: person.password })).heading).toBe(
    'Add an email address',
  );
});

test('a sign-in that the risk hook challenges cannot bring its own address', async () => {
  hook.answer = () => ({ body: { decision: 'challenge' } });
  for (const app of [server.web, await server.app('strict')])
    expect(await typeUsername(server, person, { app })).toMatchObject({
      status: 403,
      alert: expect.stringContaining('no way to send'),
    });
  expect(refusal(await login())).toBe('403 FORBIDDEN');
});

test('the JSON API signs in and says so, and only the password makes an address final', async () => {
  const tokens = await login();
  expect(tokens.user).toMatchObject({ username: person.username, email: null, addressNeeded: true });
  async function add(more) {
    const { email } = newPerson();
    await api.as(tokens).post('address/send', { email, ...more });
    await api.as(tokens).post('address/confirm', { otp: (await server.mail.next(email, /code/)).code });
    return api.as(tokens).get('me');
  }
  expect(await add()).toMatchObject({ addressNeeded: true, provisionalUntil: expect.any(String) });
  expect((await login()).status).toBe(200);
  expect(await add({ password: person.password })).not.toHaveProperty('addressNeeded');
  expect((await api.refresh(tokens)).status).toBe(200);
  expect(refusal(await login())).toBe('403 MFA_REQUIRED');
});

test('an admin can neither invite such a user nor take their last name away', async () => {
  expect(await admin('POST users', { username: newUsername() })).toMatchObject({
    refused: 400,
    fields: { password: expect.stringContaining('invitation') },
  });
  expect((await admin(`PATCH users/${person.id}`, { username: null })).refused).toBe(400);
});

test('the console makes such a user, finds them and names them by the username', async () => {
  const [{ browser }, username] = [await inConsole(server, admin), newUsername()];
  const page = await (await browser.open('/admin/new/user')).submit({ username, password: person.password });
  expect([page.heading, page.text.includes('Send password reset')]).toEqual([
    expect.stringContaining(username),
    false,
  ]);
  expect((await browser.open(`/admin/users?q=${username.toLowerCase()}`)).link(username)).toBe(
    page.url.split('?')[0],
  );
});

test('a command takes a user by username, and renames them', async () => {
  const username = newUsername();
  const args = ['users', 'update', person.username.toLowerCase(), '--username', username];
  expect(await gatehouse(server, ...args)).toContain(`Saved ${username}.`);
  expect((await admin(`GET users/${person.id}`)).username).toBe(username);
});
