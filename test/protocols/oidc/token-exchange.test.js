import { decodeJwt } from 'jose';
import { adminApi, adminClient } from '../../admin/support.js';
import { post } from '../../support/app.js';
import { newKey } from '../../support/client-keys.js';
import { clock, MINUTE } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { check, newVerifier } from '../../support/gateway.js';
import { jsonApi, refusal } from '../../support/json-api.js';
import { registered } from '../../support/people.js';
import { BILLING, ORDERS } from '../../support/settings.js';
import { eventually } from '../../support/wait.js';

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const [AGENT, LEDGER] = ['https://agent.example', 'https://ledger.example'];
const actor = (client_id, more) => ({ client_id, redirect_uris: [], grant_types: [EXCHANGE], ...more });
const server = useServer({
  store: 'Redis',
  settings: {
    roles: { clerk: { permissions: ['ledger:read'] } },
    claims: { tenant: { from: 'app_metadata.tenant' } },
    clients: [
      adminClient,
      { client_id: 'chat', apis: [AGENT] },
      { client_id: 'plugin', first_party: false, apis: [AGENT, ORDERS] },
      { client_id: 'cron', grant_types: ['client_credentials'], apis: [AGENT] },
      actor('agent', { apis: [ORDERS, LEDGER, AGENT], auth_api: 'body', tokens: { access: '1h' } }),
      actor('ledger', { apis: [ORDERS], mfa: 'always' }),
      actor('vault', { apis: [ORDERS], sign_in: { methods: ['passkey'] } }),
      actor('payroll', { apis: [ORDERS], sign_in: { require_factor: { roles: ['clerk'] } } }),
      { client_id: 'portal', apis: ['urn:vault', 'urn:payroll'] },
    ],
    apis: [
      { audience: ORDERS, scopes: ['orders:read', 'orders:write'], client_id: 'orders-api' },
      { audience: BILLING, scopes: ['billing:read'] },
      { audience: AGENT, scopes: ['ask'], client_id: 'agent' },
      { audience: LEDGER, scopes: ['ledger:read', 'ledger:write'], rbac: true, client_id: 'ledger' },
      { audience: 'urn:vault', client_id: 'vault' },
      { audience: 'urn:payroll', client_id: 'payroll' },
    ],
  },
});
const api = adminApi(server);

let ana, chat;
beforeAll(async () => {
  [ana, chat] = [await registered(server), await server.app('chat')];
  await api(`PATCH users/${ana.id}`, { roles: ['clerk'], appMetadata: { tenant: 'acme' } });
});

const subject = async (person = ana, app = chat) =>
  (await app.open(person.browser, { scope: 'openid ask' })).tokens();
async function exchange({ access_token }, more, headers) {
  const { client_id = 'agent' } = more ?? {};
  const form = { grant_type: EXCHANGE, subject_token: access_token, subject_token_type: ACCESS_TOKEN };
  const credentials = { client_id, client_secret: `${client_id}-secret` };
  return (await post(server, '/oauth/token', { ...form, ...credentials, ...more }, headers)).body;
}
const accepted = async ({ access_token }) => (await check(server, access_token)).ok;

test('an API gets a token for another API, which names it as the actor and does not outlive the user’s', async () => {
  const tokens = await subject();
  clock.advance(5 * MINUTE);
  const exchanged = await exchange(tokens, { audience: ORDERS, scope: 'orders:read' });
  expect(exchanged).toEqual({
    access_token: expect.any(String),
    issued_token_type: ACCESS_TOKEN,
    token_type: 'Bearer',
    expires_in: expect.closeTo(600, -2),
    scope: 'orders:read',
  });
  const { sub, sid, exp, acr, amr, auth_time } = decodeJwt(tokens.access_token);
  const claims = {
    sub,
    sid,
    exp,
    acr,
    amr,
    auth_time,
    aud: ORDERS,
    client_id: 'agent',
    act: { sub: 'agent' },
    tenant: 'acme',
    roles: ['clerk'],
  };
  expect(await newVerifier(server).verify(exchanged.access_token)).toMatchObject(claims);
  const credentials = {
    token: exchanged.access_token,
    client_id: 'orders-api',
    client_secret: 'orders-api-secret',
  };
  // An unknown field leaves the answer to oidc-provider.
  for (const more of [{}, { other: 'x' }])
    expect((await post(server, '/oauth/introspect', { ...credentials, ...more })).body).toMatchObject({
      ...claims,
      active: true,
    });
  expect((await api(`GET audit?type=token.exchanged&user=${ana.id}`)).items).toHaveLength(1);
});

test('it has no scope beyond the caller’s, the user’s roles, or a third party’s consent', async () => {
  const tokens = await subject();
  expect((await exchange(tokens, { resource: ORDERS })).scope).toBe('orders:read orders:write');
  expect((await exchange(tokens, { resource: LEDGER })).scope).toBe('ledger:read');
  expect((await exchange(tokens, { resource: LEDGER, scope: 'ledger:write' })).error).toBe('invalid_scope');

  const plugin = await server.app('plugin');
  const allow = async (params) => (await (await plugin.open(ana.browser, params)).press('Allow')).tokens();
  const third = await allow({ scope: 'ask' });
  expect(decodeJwt((await exchange(third, { resource: ORDERS })).access_token)).not.toHaveProperty('scope');
  await allow({ scope: 'orders:read', resource: ORDERS });
  const second = await exchange(third, { resource: AGENT });
  for (const from of [third, second])
    expect((await exchange(from, { resource: ORDERS, scope: 'orders:read orders:write' })).scope).toBe(
      'orders:read',
    );
});

test.each([
  ['invalid_target', 'not among', () => ({ resource: BILLING })],
  ['invalid_target', 'not among', () => ({ resource: server.issuer })],
  ['invalid_target', 'name one', () => ({ resource: ORDERS, audience: LEDGER })],
  ['invalid_scope', 'may not have', () => ({ scope: 'openid' })],
  ['invalid_scope', 'may not have', () => ({ scope: 'gatehouse:admin' })],
  ['invalid_request', 'another audience', () => ({ subject_token: ana.tokens.access_token })],
  ['invalid_request', 'another audience', () => ({ client_id: 'ledger' })],
  ['invalid_request', 'not an access token', ({ id_token }) => ({ subject_token: id_token })],
  ['invalid_request', 'not an access token', ({ refresh_token }) => ({ subject_token: refresh_token })],
  [
    'invalid_request',
    'has no user',
    async () => ({ subject_token: (await (await server.app('cron')).machineToken()).access_token }),
  ],
  ['invalid_request', 'subject_token_type', () => ({ subject_token_type: '' })],
  [
    'invalid_request',
    'requested_token_type',
    () => ({ requested_token_type: 'urn:ietf:params:oauth:token-type:refresh_token' }),
  ],
  ['invalid_request', 'actor_token', () => ({ actor_token: 'x' })],
  ['unauthorized_client', 'grant_types', () => ({ client_id: 'orders-api' })],
  ['invalid_client', 'authentication failed', () => ({ client_secret: 'wrong' })],
])('%s: %s (%#)', async (error, description, change) => {
  const tokens = await subject();
  expect(await exchange(tokens, await change(tokens))).toMatchObject({
    error,
    error_description: expect.stringContaining(description),
  });
});

test('a subject that is bound to a key is refused, and the caller can bind the new token to its own', async () => {
  const key = await newKey();
  const proof = async () => ({ dpop: await key.proof('POST', `${server.issuer}/oauth/token`) });
  const { refresh_token, ...tokens } = await subject();
  const form = {
    grant_type: 'refresh_token',
    refresh_token,
    client_id: 'chat',
    client_secret: 'chat-secret',
  };
  const bound = (await post(server, '/oauth/token', form, await proof())).body;
  expect((await exchange(bound, {}, await proof())).error_description).toContain('bound to a key');
  const own = await exchange(tokens, {}, await proof());
  expect([own.token_type, await accepted(own)]).toEqual(['DPoP', false]);
});

test('it opens nothing at Gatehouse, even where the caller uses the JSON API', async () => {
  const { access_token: accessToken } = await exchange(await subject());
  expect(refusal(await jsonApi(server, 'agent').as({ accessToken }).get('me'))).toBe('403 FORBIDDEN');
  expect(
    (await fetch(`${server.origin}/oauth/userinfo`, { headers: { authorization: `Bearer ${accessToken}` } }))
      .ok,
  ).toBe(false);
});

test('actors nest up to five deep, and a caller with mfa: always wants a subject that passed MFA', async () => {
  let tokens = await subject();
  expect(
    (await exchange(await exchange(tokens, { resource: LEDGER }), { client_id: 'ledger' })).error_description,
  ).toContain('without MFA');
  for (let times = 0; times < 5; times++) tokens = await exchange(tokens, { resource: AGENT });
  expect(decodeJwt(tokens.access_token).act.act.act.act.act).toEqual({ sub: 'agent' });
  expect((await exchange(tokens)).error_description).toContain('limit of 5');
});

test.each([
  ['vault', 'sign_in.methods'],
  ['payroll', 'sign_in.require_factor'],
])('%s, a caller with its own %s, wants a subject that meets it', async (client_id, setting) => {
  const page = await (await server.app('portal')).open(ana.browser, { resource: `urn:${client_id}` });
  expect(await exchange(await page.tokens(), { client_id })).toMatchObject({
    error: 'invalid_request',
    error_description: expect.stringContaining(setting),
  });
});

test.each([
  ['the subject token', ({ app, tokens }) => app.revoke(tokens.access_token)],
  ['its refresh token', ({ app, tokens }) => app.revoke(tokens.refresh_token)],
  ['its session', ({ bo }) => api(`DELETE users/${bo.id}/sessions`)],
  ['its client', ({ app }) => api(`DELETE clients/${app.client.client_id}`)],
])('it is revoked with %s, through a chain too', async (_, revoke) => {
  const stored = await api('POST clients', {
    kind: 'web',
    redirect_uris: ['https://s.example/cb'],
    first_party: true,
    apis: [AGENT],
  });
  server.settings.clients.push(stored);
  const [bo, app] = [await registered(server), await server.app(stored.client_id)];
  const tokens = await subject(bo, app);
  const [exchanged, others] = [
    await exchange(await exchange(tokens, { resource: AGENT })),
    await exchange(await subject()),
  ];
  const verifier = newVerifier(server);
  expect(await verifier.says(exchanged.access_token)).toBe('ok');
  await revoke({ app, tokens, bo });
  expect([await accepted(exchanged), await accepted(others)]).toEqual([false, true]);
  await eventually(async () => (await verifier.says(exchanged.access_token)) !== 'ok', 'the refusal');
  expect((await exchange(tokens)).error).toBe('invalid_request');
});

test('revoking it leaves the subject alone, and losing access to the caller revokes it and what came of it', async () => {
  const stored = await api('POST clients', {
    grant_types: [EXCHANGE],
    apis: [ORDERS, AGENT],
    access: { roles: ['clerk'] },
  });
  const { client_id, client_secret } = stored;
  await api('POST apis', { audience: 'urn:desk', client_id });
  const desk = await api('POST clients', {
    kind: 'web',
    redirect_uris: ['https://s.example/cb'],
    first_party: true,
    apis: ['urn:desk'],
  });
  server.settings.clients.push(desk);
  const tokens = await (await (await server.app(desk.client_id)).open(ana.browser)).tokens();
  const first = await exchange(tokens, { client_id, client_secret });
  await post(server, '/oauth/revoke', { token: first.access_token, client_id, client_secret });
  const second = await exchange(tokens, { client_id, client_secret });
  const onward = await exchange(await exchange(tokens, { client_id, client_secret, resource: AGENT }));
  expect(await Promise.all([first, second, onward].map(accepted))).toEqual([false, true, true]);
  await api(`PATCH users/${ana.id}`, { roles: [] });
  expect([await accepted(second), await accepted(onward)]).toEqual([false, false]);
  expect((await exchange(tokens, { client_id, client_secret })).error_description).toContain(
    'does not have access',
  );
  expect((await api('POST clients', { kind: 'spa', grant_types: [EXCHANGE] })).fields.grant_types).toContain(
    'needs a client_secret',
  );
});
