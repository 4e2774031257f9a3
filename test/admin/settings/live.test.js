// A change of each section shows in what the server does next, with no restart.
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { Webhook } from 'standardwebhooks';
import { Browser } from '../../support/browser.js';
import { clock, DAY, HOUR, MINUTE } from '../../support/clock.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import {
  beginRegistration,
  newPerson,
  registered,
  signInElsewhere,
  typePassword,
} from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { useReceiver } from '../../support/receiver.js';
import { BILLING, ORDERS } from '../../support/settings.js';
import { useSocialLogin } from '../../support/social-login.js';
import { eventually } from '../../support/wait.js';
import { machineToken } from '../support.js';
import { NEW_SECRET, NO_IP_LIMITS, SECRET, useStoredSettings } from './support.js';

const [receiver, phones, social, otherSocial] = [
  await useReceiver(),
  await usePhones(),
  await useSocialLogin(),
  await useSocialLogin(),
];
const { server, api, store } = useStoredSettings({}, [apiClient('mobile', 'body')]);
const mobile = jsonApi(server);
const statusOf = async (path, options) => (await fetch(server.issuer + path, options)).status;
const newToken = () => machineToken(server, 'machine', 'machine-secret');
const lifeOf = (token) => decodeJwt(token).exp - decodeJwt(token).iat;
const wrongPassword = ({ email }) => mobile.post('login', { email, password: 'not the password' });
let ana;
beforeAll(async () => void (ana = await registered(server)));

test('tokens: the lifetime changes for clients of the file and of the database', async () => {
  const { client_id, client_secret } = await api('POST clients', { kind: 'machine', apis: [ORDERS] });
  await store('tokens', { access: '2m' });
  expect([await newToken(), await machineToken(server, client_id, client_secret)].map(lifeOf)).toEqual([
    120, 120,
  ]);
});

test('tokens: a longer one stays revoked for all its life, even if the lifetime is then shortened', async () => {
  const person = await registered(server);
  await store('tokens', { access: '3h' });
  const tokens = await server.web.refresh(person.tokens);
  await store('tokens', { access: '1m' });
  await server.web.revoke(tokens.refresh_token);
  clock.advance(2 * HOUR);
  await server.tidy();
  expect(lifeOf(tokens.access_token)).toBe(3 * 3600);
  expect(await server.web.introspect(tokens.access_token)).toEqual({ active: false });
});

test('keys: a new algorithm is published first, signs later, and can be taken back at once', async () => {
  const algorithm = async () => decodeProtectedHeader(await newToken()).alg;
  const published = async () => (await (await fetch(`${server.issuer}/.well-known/jwks.json`)).json()).keys;
  await store('keys', { algorithm: 'ES256' });
  await eventually(async () => (await published()).some(({ alg }) => alg === 'ES256'), 'the new key');
  expect(await algorithm()).toBe('RS256');
  clock.advance(11 * MINUTE);
  expect(await algorithm()).toBe('ES256');
  await api('DELETE settings/keys');
  expect(await algorithm()).toBe('RS256');
});

test('codes, name and mail: a sign-up gets its mail from the new sender, and may wait longer', async () => {
  await store('codes', { flow: '2h', email: '2h' });
  await store('name', 'Plum Shop');
  const { person, page } = await beginRegistration(server);
  const { code, from } = await server.mail.next(person.email);
  expect(from.value[0].name).toBe('Plum Shop');
  clock.advance(HOUR);
  await store('mail', { from: 'Desk <desk@plum.example>' });
  expect((await (await page.submit({ code })).tokens()).claims().email).toBe(person.email);
  const second = await beginRegistration(server);
  expect((await server.mail.next(second.person.email)).from.value[0].address).toBe('desk@plum.example');
});

test('passwords and registration: a word is blocked, and then sign-up is closed', async () => {
  await store('passwords', { blocked_words: ['plumshop'] });
  expect((await mobile.post('register', newPerson({ password: 'plumshop 202612345' }))).code).toBe(
    'WEAK_PASSWORD',
  );
  await store('registration', { enabled: false });
  expect((await mobile.post('register', newPerson())).status).toBe(403);
});

test('limits: a lock comes sooner, and a count does not outlast the window that made it', async () => {
  await store('limits', { ...NO_IP_LIMITS, lockout: { attempts: 2 } });
  expect((await wrongPassword(newPerson())).attemptsRemaining).toBe(1);
  await store('limits', { failed_sign_ins_per_ip: '1/365d' });
  await wrongPassword(newPerson());
  expect((await wrongPassword(newPerson())).status).toBe(429);
  await store('limits', { failed_sign_ins_per_ip: '1/1m' });
  expect([(await wrongPassword(newPerson())).status, (await wrongPassword(newPerson())).status]).toEqual([
    401, 429,
  ]);
});

test('sessions and devices: ending a session needs a new sign-in, and trust runs out sooner', async () => {
  const person = await registered(server);
  await signInElsewhere(server, person);
  clock.advance(HOUR);
  await store('sessions', { reauthenticate_to_end: true });
  const asked = await person.browser.open('/account/sign-out-everywhere');
  expect(asked.input('password')).toBeTruthy();
  await store('devices', { trust: '1m' });
  clock.advance(2 * MINUTE);
  expect((await typePassword(server, person, { browser: person.browser })).input('code')).toBeTruthy();
});

test('phone: its routes, senders and workers come and go with it', async () => {
  const { browser } = await registered(server);
  const routes = () => Promise.all(['/reset-password/code', '/dev/inbox'].map((path) => statusOf(path)));
  expect([await routes(), (await browser.open('/account/phone')).status]).toEqual([[404, 404], 404]);
  await store('phone', phones.settings());
  expect((await phones.registered(server)).tokens.access_token).toBeDefined();
  await store('phone', phones.settings({ sms: { provider: 'inbox' } }));
  expect(await routes()).toEqual([200, 200]);
  await api('DELETE settings/phone');
  expect(await routes()).toEqual([404, 404]);
});

test('hooks: the risk hook is asked as soon as it is set', async () => {
  receiver.answer = () => ({ body: { decision: 'deny' } });
  await store('hooks', { risk: { url: receiver.url, secret: SECRET } });
  expect((await wrongPassword(ana)).code).toBe('RISK_DENIED');
  await api('DELETE settings/hooks');
  expect((await wrongPassword(ana)).code).toBe('INVALID_CREDENTIALS');
});

test('webhooks: a new one gets events, a changed secret signs, and a removed one keeps no queue', async () => {
  const endpoint = { url: `${receiver.url}/events`, events: ['api.created'] };
  const next = async (audience) => {
    await api('POST apis', { audience });
    return receiver.next(({ body }) => body.includes(audience));
  };
  const verified = (secret, { body, headers }) =>
    headers['webhook-signature'] ===
    new Webhook(secret).sign(headers['webhook-id'], new Date(headers['webhook-timestamp'] * 1000), body);
  await store('webhooks', [{ ...endpoint, secret: SECRET }]);
  await store('webhooks', [{ ...endpoint, name: 'Orders' }]);
  expect(verified(SECRET, await next('urn:first'))).toBe(true);
  await store('webhooks', [{ ...endpoint, secret: NEW_SECRET }]);
  expect(verified(NEW_SECRET, await next('urn:second'))).toBe(true);

  receiver.answer = () => ({ status: 503, headers: { 'retry-after': '600' } });
  await next('urn:third');
  await store('webhooks', []);
  const [{ endpointId, ...delivery }] = (await api('GET webhook-deliveries')).items;
  expect(delivery).toMatchObject({ status: 'failed', lastError: expect.stringContaining('removed') });

  receiver.answer = () => 200;
  await store('webhooks', [{ ...endpoint, secret: SECRET }]);
  await api(`POST webhooks/${endpointId}/resend-failed`, {});
  expect(verified(SECRET, await receiver.next(({ body }) => body.includes('urn:third')))).toBe(true);
});

test('upstreams: an id that is given to another provider takes no answer of the first, and none of its users', async () => {
  await store('upstreams', social.upstreams);
  const person = await social.registered(server);
  const left = await (await server.web.open(new Browser(server))).press('Continue with Corp');
  const back = (await fetch(left.url, { redirect: 'manual' })).headers.get('location');

  await store('upstreams', otherSocial.upstreams);
  expect((await left.browser.open(back, left.request)).status).toBe(400);
  const namesake = { claims: { ...person.claims, email: newPerson().email } };
  expect((await (await otherSocial.signIn(server, namesake)).tokens()).claims().sub).not.toBe(person.id);

  await api('DELETE settings/upstreams');
  expect((await server.web.open(new Browser(server))).text).not.toContain('Corp');
  expect((await server.web.refresh(person.tokens)).access_token).toBeDefined();
});

test('dynamic_registration: it opens, its clients follow its APIs, and it closes', async () => {
  const register = () =>
    fetch(`${server.issuer}/oauth/register`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ redirect_uris: ['https://tool.example/cb'] }),
    });
  expect((await register()).status).toBe(404);
  await store('dynamic_registration', { enabled: true, apis: [ORDERS] });
  const { client_id } = await (await register()).json();
  await store('dynamic_registration', { enabled: true, apis: [BILLING] });
  expect((await api(`GET clients/${client_id}`)).apis).toEqual([BILLING]);
  await api('DELETE settings/dynamic_registration');
  expect([(await register()).status, (await api(`GET clients/${client_id}`)).refused]).toEqual([404, 404]);
});

test('metrics: the token is required as soon as it is set', async () => {
  expect(await statusOf('/metrics')).toBe(200);
  await store('metrics', { token: SECRET });
  const headers = { authorization: `Bearer ${SECRET}` };
  expect([await statusOf('/metrics'), await statusOf('/metrics', { headers })]).toEqual([401, 200]);
});

test('claims, roles and sign_in: the next token and the next sign-in follow them', async () => {
  const person = await registered(server);
  await store('claims', { tier: { value: 3 } });
  expect(decodeJwt((await server.web.refresh(person.tokens)).access_token).tier).toBe(3);

  await api('POST apis', { audience: 'urn:books', scopes: ['books:read', 'books:write'], rbac: true });
  const client = { client_id: 'reader', auth_api: 'body', mfa: 'off', apis: ['urn:books'] };
  await api('POST clients', client);
  const login = () =>
    jsonApi(server, 'reader').post('login', { email: person.email, password: person.password });
  await store('roles', { user: { permissions: ['books:read'] } });
  expect(decodeJwt((await login()).accessToken).scope.match(/books:\w+/g)).toEqual(['books:read']);

  await store('sign_in', { methods: ['passkey'] });
  expect((await login()).accessToken).toBeUndefined();
});

test('branding: pages link to the new terms', async () => {
  await store('branding', { terms_url: 'https://plum.example/terms' });
  const page = await server.web.open(new Browser(server));
  expect(page.dom.querySelector('a[href="https://plum.example/terms"]')).toBeTruthy();
});

test('audit: older entries go', async () => {
  const created = async () => (await api('GET audit?type=user.created')).items.length;
  clock.advance(2 * DAY);
  await server.tidy();
  expect(await created()).toBeGreaterThan(0);
  await store('audit', { keep: '1d' });
  await server.tidy();
  expect(await created()).toBe(0);
});

test('a change that was never broadcast is found by the next tidying', async () => {
  await store('tokens', { access: '2m' });
  // A broadcast that is still on its way would find the change too.
  await server.restart();
  await server.sql(`update settings set value = '{"access":"3m"}' where section = 'tokens'`);
  await server.tidy();
  expect(lifeOf(await newToken())).toBe(180);
});

test('a request follows the stored settings without reading their table', async () => {
  await store('tokens', { access: '4m' });
  await store('branding', { terms_url: 'https://pear.example/terms' });
  await server.restart();
  await server.sql('alter table settings rename to settings_away');
  try {
    server.logs.length = 0;
    const page = await server.web.open(new Browser(server));
    expect(page.dom.querySelector('a[href="https://pear.example/terms"]')).toBeTruthy();
    expect(lifeOf(await newToken())).toBe(240);
    expect(server.logs.filter((line) => line.includes('does not exist'))).toEqual([]);
  } finally {
    await server.sql('alter table settings_away rename to settings');
  }
});
