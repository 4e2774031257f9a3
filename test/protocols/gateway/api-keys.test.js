import { randomBytes } from 'node:crypto';
import { withChecksum } from '../../../verifier/src/api-key-format.ts';
import { ADMIN, adminApi, adminClient, inConsole, VIEWER } from '../../admin/support.js';
import { apisWithKeys, aSecondLater, keyOn, newKeyFor } from '../../support/api-keys.js';
import { newKey } from '../../support/client-keys.js';
import { clock, DAY, HOUR, SECOND } from '../../support/clock.js';
import { dump } from '../../support/dump.js';
import { useServer } from '../../support/gatehouse.js';
import { API_CLIENT, check, gatewaySays, newVerifier } from '../../support/gateway.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import { newPerson, registered, resetPassword } from '../../support/people.js';
import { BILLING, ORDERS } from '../../support/settings.js';
import { eventually } from '../../support/wait.js';

const clientKey = await newKey();
const server = useServer({
  settings: {
    clients: [
      adminClient,
      apiClient('mobile', 'body'),
      { client_id: 'keyed', client_secret: undefined, jwks: clientKey.jwks },
    ],
    apis: apisWithKeys,
    roles: { clerk: { permissions: ['shop:read'] } },
    claims: { plan: { from: 'app_metadata.plan' } },
  },
});
const api = adminApi(server);
const newUser = () => api('POST users', { email: newPerson().email, firstName: 'Ana' });

async function introspect(token, headers = API_CLIENT, more = {}) {
  const body = new URLSearchParams({ token, ...more });
  return (await fetch(`${server.origin}/oauth/introspect`, { method: 'POST', headers, body })).json();
}

/** The key's scopes at an API a second from now, or the status of the refusal. */
async function scopesAt(audience, { key }) {
  clock.advance(SECOND);
  const answer = await check(server, key, `audience=${audience}`);
  return answer.ok ? answer.headers.get('x-scope') : answer.status;
}

test('a user makes a key, sees it once, is told, sees its last use, and revokes it', async () => {
  const { id, email, browser } = await registered(server);
  const form = await browser.open('/account/api-keys/new');
  const refused = await form.submit({ scopes: 'orders:write' });
  expect(refused.alert).toBe('Name: Fill this in.');

  const request = refused.form({ name: '<b>Nightly</b>' });
  const shown = await browser.go(...request);
  const key = keyOn(shown);
  expect(key).toMatch(/^gate_key_[0-9a-f]{72}$/);
  expect(keyOn(await shown.reload())).toBeUndefined();
  await browser.go(...request);
  const { items } = await api(`GET users/${id}/api-keys`);
  expect(items).toMatchObject([{ name: '<b>Nightly</b>', scopes: ['orders:write'], lastUsedAt: null }]);
  await server.mail.next(email, /API key was added/);
  expect((await dump(server)) + server.logs.join()).not.toContain(key.slice(9, 40));

  expect(Object.fromEntries((await check(server, key)).headers)).toMatchObject({
    'x-user-id': id,
    'x-user-role': 'user',
    'x-client-id': 'gatehouse-api-key',
    'x-scope': 'orders:write',
  });
  expect((await check(server, key, `audience=${ORDERS}&scope=orders:read`)).status).toBe(403);
  await eventually(async () => (await api(`GET users/${id}/api-keys`)).items[0].lastUsedAt, 'the last use');
  const account = await browser.open('/account');
  expect(account.text).toMatch(/<b>Nightly<\/b>\s*https:\/\/orders.example · orders:write\s*Last used/);
  const download = await browser.send(...(await browser.open('/account/export')).form());
  expect((await download.json()).apiKeys).toEqual([{ ...items[0], lastUsedAt: expect.any(String) }]);
  expect((await (await account.follow('Revoke')).submit()).text).toContain('The API key is revoked.');
  expect(await aSecondLater(server, { key })).toBe('INVALID_TOKEN');
  const events = await server.sql(
    "select type from audit_log where account_id = $1 and type like 'api_key.%' order by id",
    [id],
  );
  expect(events).toEqual([{ type: 'api_key.created' }, { type: 'api_key.revoked' }]);
});

test('an old sign-in makes no key, and a token can only list and revoke its own user’s', async () => {
  const { id, browser } = await registered(server);
  const form = await browser.open('/account/api-keys/new');
  clock.advance(HOUR);
  expect((await form.submit({ name: 'Late' })).url).toContain('/sign-in/');
  expect((await api(`GET users/${id}/api-keys`)).items).toEqual([]);

  const user = await jsonApi(server).registered();
  const mobile = jsonApi(server).as(user);
  const [own, others] = [await newKeyFor(api, user), await newKeyFor(api, { id })];
  expect((await mobile.post('api-keys', { name: 'Mine', audience: ORDERS })).status).toBe(405);
  expect((await mobile.get('api-keys')).items).toEqual([{ ...own, key: undefined }]);
  expect((await mobile.delete(`api-keys/${others.id}`)).status).toBe(404);
  expect((await mobile.delete(`api-keys/${own.id}`)).status).toBe(200);
  expect([await aSecondLater(server, own), await aSecondLater(server, others)]).toEqual([
    'INVALID_TOKEN',
    'ok',
  ]);
});

test('introspection and the verifier accept a key until it is revoked', async () => {
  const user = await newUser();
  await api(`PATCH users/${user.id}`, { appMetadata: { plan: 'pro' } });
  const { id, key } = await newKeyFor(api, user);
  const claims = { sub: user.id, aud: ORDERS, jti: id, scope: 'orders:read', roles: ['user'], plan: 'pro' };
  expect(await introspect(key)).toMatchObject({ active: true, ...claims });
  const verifier = newVerifier(server);
  expect(await verifier.verify(key, { scope: 'orders:read' })).toMatchObject(claims);
  expect(await verifier.says(key, { role: 'admin' })).toBe('FORBIDDEN');
  expect(await newVerifier(server, { audience: BILLING }).says(key)).toBe('INVALID_TOKEN');
  expect(await newVerifier(server, { clientSecret: 'wrong', whenFeedDown: 'allow' }).says(key)).toBe(
    'UNAVAILABLE',
  );

  await api(`DELETE users/${user.id}/api-keys/${id}`);
  expect(await introspect(key)).toEqual({ active: false });
  await verifier.comesToSay(key, 'INVALID_TOKEN');
});

test('an API’s client that has keys in place of a secret can introspect', async () => {
  await api('POST apis', { audience: 'urn:keyed', client_id: 'keyed', api_keys: true });
  const user = await newUser();
  const ask = async ({ key }) => introspect(key, {}, await clientKey.assertion(server, 'keyed'));
  expect(await ask(await newKeyFor(api, user, { audience: 'urn:keyed', scopes: [] }))).toMatchObject({
    active: true,
    sub: user.id,
  });
  expect(await ask(await newKeyFor(api, user))).toEqual({ active: false });
  await api('DELETE apis/urn:keyed');
});

test('a key opens nothing at Gatehouse, or at another API', async () => {
  const user = await newUser();
  await api(`PATCH users/${user.id}`, { roles: [ADMIN] });
  const made = await newKeyFor(api, user);
  const headers = { authorization: `Bearer ${made.key}`, 'x-client-id': 'mobile' };
  for (const path of ['/oauth/userinfo', '/v1/auth/me', '/v1/auth/api-keys', '/v1/admin/users'])
    expect([path, (await fetch(server.origin + path, { headers })).status]).toEqual([path, 401]);
  expect(await scopesAt(BILLING, made)).toBe(401);
  const billing = { authorization: `Basic ${btoa('billing-api:billing-api-secret')}` };
  expect(await introspect(made.key, billing)).toEqual({ active: false });
  expect(await introspect(made.key, {})).not.toHaveProperty('sub');
});

test('a key follows its owner’s roles and access, and its API’s settings', async () => {
  const shop = { audience: 'urn:shop', scopes: ['shop:read', 'shop:refund'] };
  await api('POST apis', { ...shop, rbac: true, api_keys: true });
  const user = await newUser();
  const made = await newKeyFor(api, user, shop);
  const now = () => scopesAt(shop.audience, made);
  expect(await now()).toBe('');
  const group = await api('POST groups', { name: 'Clerks', roles: ['clerk'] });
  await api(`PUT groups/${group.id}/members/${user.id}`);
  expect(await now()).toBe('shop:read');

  const app = { kind: 'web', redirect_uris: ['https://till.example/back'], apis: [shop.audience] };
  const { client_id: till } = await api('POST clients', { ...app, access: { roles: ['manager'] } });
  expect(await now()).toBe(401);
  expect(await newKeyFor(api, user, shop)).toMatchObject({ refused: 400 });
  await api(`PATCH clients/${till}`, { access: { groups: ['Clerks'] } });
  expect(await now()).toBe('shop:read');
  await api(`PATCH clients/${till}`, { sign_in: { require_factor: true } });
  expect(await now()).toBe(401);
  await api(`DELETE clients/${till}`);

  await api('PATCH apis/urn:shop', { api_keys: false });
  expect(await now()).toBe(401);
  await api('PATCH apis/urn:shop', { api_keys: true });
  expect(await now()).toBe('shop:read');
  await api('DELETE apis/urn:shop');
  await api('POST apis', { ...shop, api_keys: true });
  expect(await now()).toBe(401);
  await api('DELETE apis/urn:shop');
});

test('a key is refused while its owner is disabled or unapproved, and once it expires or the owner is deleted', async () => {
  const user = await newUser();
  const made = await newKeyFor(api, user);
  const brief = await newKeyFor(api, user, { expiresAt: new Date(clock.now() + DAY).toISOString() });
  expect(await aSecondLater(server, brief)).toBe('ok');
  clock.advance(DAY);
  expect(await aSecondLater(server, brief)).toBe('TOKEN_EXPIRED');
  const pending = (is) =>
    server.sql('update accounts set approval_pending = $2 where id = $1', [user.id, is]);
  for (const [change, says] of [
    [() => api(`POST users/${user.id}/disable`), 'INVALID_TOKEN'],
    [() => api(`POST users/${user.id}/enable`), 'ok'],
    [() => pending(true), 'INVALID_TOKEN'],
    [() => pending(false), 'ok'],
    [() => api(`DELETE users/${user.id}`), 'INVALID_TOKEN'],
  ]) {
    await change();
    expect(await aSecondLater(server, made)).toBe(says);
  }
});

test.each([
  ['a password reset', (user) => resetPassword(server, user)],
  [
    'signing out everywhere',
    async ({ browser }) => (await browser.open('/account')).press('Sign out everywhere'),
  ],
  ['an admin’s signing the user out', ({ id }) => api(`DELETE users/${id}/sessions`)],
])('%s revokes every key', async (_, end) => {
  const user = await registered(server);
  const made = await newKeyFor(api, user);
  expect(await gatewaySays(server, made.key)).toBe('ok');
  await end(user);
  expect(await aSecondLater(server, made)).toBe('INVALID_TOKEN');
});

test('bad input names its field, and the number of keys is bounded', async () => {
  const user = await newUser();
  for (const [field, value] of [
    ['name', ' '],
    ['audience', BILLING],
    ['scopes', ['billing:read']],
    ['expiresAt', '2001-01-01T00:00:00Z'],
  ])
    expect(JSON.stringify(await newKeyFor(api, user, { [field]: value }))).toMatch(
      new RegExp(`"refused":400.*"${field}"`),
    );
  await server.sql(
    `insert into api_keys (id, account_id, hash, name, audience, scopes, created_at)
     select n, $1, n, 'Old', $2, '{}', now() from generate_series(1, 49) n`,
    [user.id, ORDERS],
  );
  const answers = await Promise.all([newKeyFor(api, user), newKeyFor(api, user)]);
  expect(answers.filter(({ refused }) => refused)).toMatchObject([
    { refused: 409, message: expect.stringContaining('at most 50') },
  ]);
});

test('when keys cannot be read a good one is refused, and one with a wrong checksum needs no reading', async () => {
  const made = await newKeyFor(api, await newUser());
  const madeUp = withChecksum(`gate_key_${randomBytes(32).toString('hex')}`);
  expect([await gatewaySays(server, made.key), await gatewaySays(server, madeUp)]).toEqual([
    'ok',
    'INVALID_TOKEN',
  ]);
  await server.sql('alter table api_keys rename to hidden_keys');
  const said = [await aSecondLater(server, made), await gatewaySays(server, `gate_key_${'0'.repeat(72)}`)];
  await server.sql('alter table hidden_keys rename to api_keys');
  expect(said).toEqual(['INTERNAL_ERROR', 'INVALID_TOKEN']);
  expect(await aSecondLater(server, made)).toBe('ok');
});

test('an admin makes and revokes a key in the console, and a viewer can do neither', async () => {
  const user = await registered(server);
  const [admin, viewer] = [await inConsole(server, api), await inConsole(server, api, VIEWER)];
  const form = await admin.browser.open(`/admin/users/${user.id}/new-api-key?audience=${ORDERS}`);
  const shown = await form.submit({ name: 'Import job', scopes: 'orders:read' }, 'Create key');
  const made = { key: keyOn(shown) };
  expect(await aSecondLater(server, made)).toBe('ok');
  await server.mail.next(user.email, /API key was added/);
  expect(keyOn(await shown.reload())).toBeUndefined();
  for (const url of [form.url, shown.link('Revoke')])
    expect((await viewer.browser.open(url)).status).toBe(403);
  await (await shown.follow('Revoke')).press('Revoke');
  expect(await aSecondLater(server, made)).toBe('INVALID_TOKEN');
});
