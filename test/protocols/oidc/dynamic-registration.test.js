import { decodeJwt } from 'jose';
import { connectApp, post } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { newKey } from '../../support/client-keys.js';
import { clock, DAY, HOUR } from '../../support/clock.js';
import { dump } from '../../support/dump.js';
import { useServer } from '../../support/gatehouse.js';
import { gatewaySays } from '../../support/gateway.js';
import { registered } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { BILLING, ORDERS } from '../../support/settings.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const [key, privateHost] = [await newKey(), await useReceiver()];
const server = useServer({
  settings: {
    trusted_proxies: ['127.0.0.1', '::1'],
    dynamic_registration: { enabled: true, apis: [ORDERS], per_ip: '10/1h', in_all: '15/1h' },
  },
});

let person;
beforeAll(async () => (person = await registered(server)));

const outcome = ({ status, body }) => body.error ?? status;
const from = (ip) => ({ 'x-forwarded-for': ip });

const native = {
  client_name: 'Notes',
  redirect_uris: ['http://localhost:4100/callback'],
  grant_types: ['authorization_code', 'refresh_token'],
  token_endpoint_auth_method: 'none',
};
const hosted = {
  redirect_uris: ['https://stranger.example/callback'],
  post_logout_redirect_uris: ['https://stranger.example/bye'],
};

async function register(metadata, headers) {
  const answer = await fetch(`${server.issuer}/oauth/register`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: typeof metadata === 'string' ? metadata : JSON.stringify(metadata),
  });
  return { status: answer.status, headers: answer.headers, body: await answer.json() };
}
async function registeredApp(metadata) {
  const { body, status } = await register(metadata);
  expect([status, body.error_description]).toEqual([201, undefined]);
  return connectApp(
    { issuer: server.issuer, origin: server.origin, settings: { clients: [body] } },
    body.client_id,
  );
}
const allow = async (app, params) => (await (await app.open(person.browser, params)).press('Allow')).tokens();
const known = async ({ client: { client_id } }) =>
  outcome(await post(server, '/oauth/introspect', { client_id, token: 'x' })) === 200;
beforeEach(() => clock.advance(HOUR));

test('a client that names no application_type signs in on another loopback port, and refreshes until consent is withdrawn', async () => {
  const app = await registeredApp({ ...native, scope: 'orders:read', logo_uri: '', tos_uri: null });
  const params = {
    redirect_uri: 'http://localhost:51000/callback',
    scope: 'orders:write',
    resource: ORDERS,
  };
  const first = await allow(app, params);
  clock.advance(HOUR);
  await server.tidy();
  const tokens = await app.refresh(first);
  expect(await gatewaySays(server, tokens.access_token)).toBe('ok');
  expect(decodeJwt(tokens.access_token)).not.toHaveProperty('offline');

  const account = await person.browser.open('/account');
  const form = account.dom.querySelector(`input[value="${app.client.client_id}"]`).closest('form');
  const body = new URLSearchParams(
    form.querySelectorAll('input').map(({ attributes }) => [attributes.name, attributes.value]),
  );
  await person.browser.go(new URL(form.getAttribute('action'), account.url).href, { method: 'POST', body });
  await expect(app.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
});

test('by default it gets a secret, which rests hashed; it may bring keys instead; its id is never its own choice', async () => {
  const app = await registeredApp({ ...hosted, client_id: 'web', client_secret: 'mine' });
  expect(app.client).toMatchObject({
    client_id: expect.stringMatching(/^[\da-f-]{36}$/),
    client_secret: expect.stringMatching(/^[\w-]{43}$/),
    client_secret_expires_at: 0,
    client_name: 'stranger.example',
    application_type: 'web',
  });
  expect((await allow(app)).refresh_token).toBeUndefined();
  expect(await dump(server)).not.toContain(app.client.client_secret);

  const { body } = await register({
    ...hosted,
    token_endpoint_auth_method: 'private_key_jwt',
    jwks: key.jwks,
  });
  const asked = await post(server, '/oauth/introspect', {
    token: 'x',
    ...(await key.assertion(server, body.client_id)),
  });
  expect([body.client_secret, asked.status]).toEqual([undefined, 200]);
});

test("it can set none of the operator's keys, and no address that Gatehouse would fetch", async () => {
  const [url, before] = [privateHost.url, await server.sql('select id from clients')];
  const refused = {
    first_party: true,
    admin: true,
    mfa: 'off',
    auth_api: 'body',
    apis: [BILLING],
    tokens: { access: '999d' },
    require_pkce: false,
    jwks_uri: url,
    sector_identifier_uri: url,
    request_uris: [url],
    backchannel_logout_uri: url,
    grant_types: ['client_credentials'],
    response_types: ['id_token'],
    token_endpoint_auth_method: 'client_secret_jwt',
    client_name: 'x'.repeat(201),
    contacts: Array(11).fill('a@example.com'),
  };
  for (const [name, value] of Object.entries(refused)) {
    expect((await register({ ...hosted, [name]: value })).body).toEqual({
      error: 'invalid_client_metadata',
      error_description: expect.stringContaining(name),
    });
  }
  for (const uri of [
    'javascript:alert(1)',
    'http://stranger.example/',
    'https://a.example/#x',
    '/x',
    7,
    undefined,
  ])
    expect(outcome(await register({ redirect_uris: uri && [uri] }))).toBe('invalid_redirect_uri');
  for (const text of ['{', '[]', '"x"'])
    expect(outcome(await register(text))).toBe('invalid_client_metadata');
  const long = await register({ redirect_uris: [`https://a.example/${'x'.repeat(8200)}`] });
  expect(long.body.error_description).toContain('8 KiB');
  expect(await server.sql('select id from clients')).toEqual(before);
  expect(privateHost.all).toEqual([]);
});

test('it reaches only the APIs that are opened to it, and only with a person', async () => {
  const app = await registeredApp({
    ...native,
    token_endpoint_auth_method: 'client_secret_post',
    grant_types: ['authorization_code', 'client_credentials', DEVICE_GRANT],
  });
  expect(app.client.grant_types).toEqual(['authorization_code']);
  await expect(app.machineToken()).rejects.toMatchObject({ error: 'unauthorized_client' });
  expect((await app.open(person.browser, { resource: BILLING })).params.error).toBe('invalid_target');
  for (const scope of ['billing:read', 'gatehouse:admin'])
    expect((await app.open(person.browser, { scope })).params.error).toBe('invalid_scope');
});

test('its name stays text, its logo and links are never shown, and the person is told that nobody vouches for it', async () => {
  const name = '<img src=x> {{name}} $t(consent.allow)';
  const links = ['logo_uri', 'client_uri', 'tos_uri', 'policy_uri'].map((link) => [
    link,
    'https://lure.example/',
  ]);
  const app = await registeredApp({
    ...hosted,
    ...Object.fromEntries(links),
    client_name: `\u202e${name}`,
  });
  const page = await app.open(person.browser);
  expect(page.heading).toBe(`Allow ${name} to use your account?`);
  expect(page.text).toMatch(/Acme has not checked who made it.*stranger\.example/);
  expect(page.html).not.toMatch(/<img|lure\.example/);
  expect((await page.press('Deny')).params.error).toBe('access_denied');

  const remote = await registeredApp({ redirect_uris: ['some-browser://lure.example/'] });
  expect((await remote.open(person.browser)).text).toContain('go to some-browser://lure.example/');
});

test('its name is in no mail', async () => {
  const app = await registeredApp({ ...native, client_name: 'Notes. Sign in at lure.example' });
  const tokens = await allow(app);
  await app.refresh(tokens);
  clock.advance(HOUR);
  await expect(app.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
  const { subject, text, html } = await server.mail.next(person.email, /signed you out/);
  expect(subject).toBe('We signed you out of an app as a precaution');
  expect(text + html).not.toContain('lure');
});

test('with a loopback redirect the person is asked each time, though it calls itself a web app', async () => {
  const app = await registeredApp({ ...native, application_type: 'web' });
  await allow(app);
  expect((await app.open(person.browser)).heading).toBe('Allow Notes to use your account?');
});

test('it cannot use Gatehouse to send people to its address unasked', async () => {
  const [app, browser] = [await registeredApp(hosted), new Browser(server)];
  for (const params of [{ prompt: 'none' }, { scope: 'nonsense' }]) {
    const page = await app.open(browser, params);
    expect(page).toMatchObject({ status: 400, left: false });
    expect(page.link('Continue to stranger.example')).toContain('/callback?error=');
  }
  expect((await app.open(browser, { prompt: 'none', response_mode: 'form_post' })).html).not.toContain(
    'data-send',
  );
  expect((await browser.open(app.signOutUrl())).left).toBe(false);
  const waiting = await app.open(browser);
  for (const url of [waiting.url, `/oauth/logout/success?client_id=${app.client.client_id}`])
    expect((await new Browser(server).open(url)).html).not.toContain('stranger.example');
});

test('it accepts the kinds of metadata that MCP clients send', async () => {
  const hostedCallback = 'https://editor.example/callback';
  for (const [metadata, redirect_uri] of [
    // A custom scheme beside other redirects, from an app that calls itself a web app.
    [
      {
        application_type: 'web',
        redirect_uris: ['editor://mcp/callback', hostedCallback, 'http://localhost:8787/cb'],
      },
      'http://localhost:9000/cb',
    ],
    // The device grant, and loopback addresses with no path.
    [
      {
        grant_types: [...native.grant_types, DEVICE_GRANT],
        redirect_uris: [hostedCallback, 'http://127.0.0.1/', 'http://127.0.0.1:33418/'],
      },
      'http://127.0.0.1:51000/',
    ],
    // A secret in the body, and a scope of its own invention.
    [
      {
        token_endpoint_auth_method: 'client_secret_post',
        scope: 'assistant',
        software_id: 'x',
        redirect_uris: [hostedCallback],
      },
      hostedCallback,
    ],
    [
      { application_type: 'native', redirect_uris: ['https://localhost:4100/cb'] },
      'https://localhost:4100/cb',
    ],
  ]) {
    const app = await registeredApp({ ...native, ...metadata });
    const tokens = await allow(app, { redirect_uri, scope: 'orders:read assistant', resource: ORDERS });
    expect(await gatewaySays(server, tokens.access_token)).toBe('ok');
  }
});

test('with its registration access token it can read, narrow and delete its registration, but not widen it', async () => {
  const app = await registeredApp({
    ...native,
    redirect_uris: [...native.redirect_uris, ...hosted.redirect_uris],
  });
  const { client_id, registration_client_uri, registration_access_token } = app.client;
  async function manage(method, changes, token = registration_access_token) {
    const answer = await fetch(registration_client_uri, {
      method,
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: changes && JSON.stringify({ ...native, client_id, ...changes }),
    });
    return { status: answer.status, body: answer.status === 204 ? {} : await answer.json() };
  }
  const tokens = await allow(app, { scope: 'orders:read' });
  expect((await manage('GET')).body).toEqual(app.client);
  expect(await dump(server)).not.toContain(registration_access_token);
  const another = (await register(native)).body.registration_access_token;
  for (const method of ['GET', 'PUT', 'DELETE'])
    expect((await manage(method, undefined, another)).status).toBe(401);

  const narrowed = { client_name: 'Notes 2', redirect_uris: ['http://localhost:4200/callback'] };
  expect((await manage('PUT', narrowed)).body).toMatchObject(narrowed);
  expect(outcome(await manage('PUT', { redirect_uris: hosted.redirect_uris }))).toBe('invalid_redirect_uri');
  for (const changes of [
    { client_id: 'web' },
    { first_party: true },
    { token_endpoint_auth_method: 'client_secret_post' },
    { client_secret: 'mine' },
  ])
    expect(outcome(await manage('PUT', changes))).toBe('invalid_client_metadata');

  expect(await gatewaySays(server, tokens.access_token)).toBe('ok');
  expect([(await manage('DELETE')).status, (await manage('GET')).status, await known(app)]).toEqual([
    204,
    401,
    false,
  ]);
  expect(await gatewaySays(server, tokens.access_token)).not.toBe('ok');
});

test('it is limited for one IP address, and for all together', async () => {
  const statuses = async (ip, count) => {
    const answers = await Promise.all(Array.from({ length: count }, () => register(native, from(ip))));
    return answers.filter(({ status }) => status === 201).length;
  };
  expect([await statuses('203.0.113.1', 12), await statuses('203.0.113.2', 7)]).toEqual([10, 5]);
  const { status, headers } = await register(native, from('203.0.113.3'));
  expect([status, headers.has('retry-after'), headers.get('access-control-allow-origin')]).toEqual([
    429,
    true,
    '*',
  ]);
});

test('an unused client expires in a week, and a used one after it has been idle', async () => {
  const [unused, used] = [await registeredApp(native), await registeredApp(native)];
  await allow(used);
  clock.advance(7 * DAY);
  expect([await known(unused), await known(used)]).toEqual([false, true]);
  clock.advance(93 * DAY);
  await server.tidy();
  expect([await known(used), await server.sql('select id from clients')]).toEqual([false, []]);
});

test('an API that is closed is closed to earlier clients too, and their number has a limit', async () => {
  const app = await registeredApp(native);
  await server.restart({ settings: { dynamic_registration: { enabled: true, max_clients: 2 } } });
  expect((await app.open(person.browser, { resource: ORDERS })).params.error).toBe('invalid_target');
  expect([(await register(native)).status, (await register(native)).status]).toEqual([201, 429]);
  expect(server.logs.join()).toContain('max_clients has been reached');
});

test('it is off by default, and turning it off shuts out those that registered', async () => {
  const [{ id }] = await server.sql('select id from clients');
  const app = { client: { client_id: id } };
  expect(await known(app)).toBe(true);
  expect((await server.app('web')).config.serverMetadata().registration_endpoint).toBe(
    `${server.issuer}/oauth/register`,
  );
  await server.restart({ settings: { dynamic_registration: undefined } });
  expect((await server.app('web')).config.serverMetadata().registration_endpoint).toBeUndefined();
  expect([(await register(native)).status, await known(app)]).toEqual([404, false]);
});
