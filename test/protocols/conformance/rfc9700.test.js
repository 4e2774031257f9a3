// What RFC 9700, the OAuth 2.0 Security Best Current Practice, asks of an authorization server, by section.
import { decodeJwt } from 'jose';
import { fetchVia, post } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { clock, DAY, MINUTE } from '../../support/clock.js';
import { startServer, useServer } from '../../support/gatehouse.js';
import { gatewaySays } from '../../support/gateway.js';
import { credentials, registered, resetPassword } from '../../support/people.js';
import { BILLING, ORDERS } from '../../support/settings.js';

const ISSUER = 'https://id.example';
const env = { GATEHOUSE_ISSUER: ISSUER };
const clients = [
  { client_id: 'legacy', require_pkce: false },
  { client_id: 'two', redirect_uris: ['https://two.example/a', 'https://two.example/b'] },
  { client_id: 'loopback', redirect_uris: ['http://127.0.0.1:4000/cb'], application_type: 'web' },
  {
    client_id: 'native',
    client_secret: undefined,
    application_type: 'native',
    redirect_uris: ['http://127.0.0.1/cb', 'https://native.example/cb'],
  },
];
const server = useServer({
  env,
  settings: { clients, dynamic_registration: { enabled: true, apis: [ORDERS] } },
});
const NO_PKCE = { code_challenge: undefined, code_challenge_method: undefined };
const REFUSED = { error: 'invalid_grant' };

let person;
beforeAll(async () => (person = await registered(server)));

const open = async (clientId, params, browser = person.browser) =>
  (await server.app(clientId)).open(browser, params);

async function redeem(clientId, page, more) {
  const { body } = await post(server, '/oauth/token', {
    grant_type: 'authorization_code',
    code: page.params.code,
    redirect_uri: page.url.split('?')[0],
    client_id: clientId,
    client_secret: `${clientId}-secret`,
    ...more,
  });
  return body;
}

async function selfRegistered(metadata) {
  const answer = await fetchVia(server, server.web.config.serverMetadata().registration_endpoint, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ redirect_uris: ['https://stranger.example/'], ...metadata }),
  });
  return { status: answer.status, ...(await answer.json()) };
}

/** The sign-in page, the consent page and an error page. */
async function pages() {
  const all = [
    await open('web', {}, new Browser(server)),
    await open('partner', { prompt: 'consent' }),
    await open('web', { redirect_uri: 'https://other.example/' }),
  ];
  expect(all.map(({ status }) => status)).toEqual([200, 200, 400]);
  return all;
}

describe('§2.1, §4.1: redirect URIs', () => {
  test.each([
    'https://web.example/callback/',
    'https://web.example/callback?next=x',
    'https://web.example/callback#x',
    'https://web.example/Callback',
    'https://WEB.example/callback',
    'https://web.example:443/callback',
    'https://web.example:8443/callback',
    'https://web.example/x/../callback',
    'https://web.example/%63allback',
    'http://web.example/callback',
    'https://sub.web.example/callback',
    'https://web.example.other.example/callback',
    'https://web.example@other.example/callback',
    'https://spa.example/callback',
  ])('%s is not https://web.example/callback', async (redirect_uri) => {
    expect(await open('web', { redirect_uri })).toMatchObject({ status: 400, left: false });
  });

  test("only a native app's loopback redirect may vary, and only in its port", async () => {
    const page = await open('native', { redirect_uri: 'http://127.0.0.1:50123/cb' });
    expect((await page.press('Allow')).url).toMatch(/^http:\/\/127\.0\.0\.1:50123\/cb\?code=/);
    for (const [client, redirect_uri] of [
      ['native', 'http://127.0.0.1:50123/other'],
      ['native', 'https://native.example:50123/cb'],
      ['loopback', 'http://127.0.0.1:50123/cb'],
    ]) {
      expect(await open(client, { redirect_uri })).toMatchObject({ status: 400, left: false });
    }
  });

  test('a code is redeemed only with the redirect URI that it went to', async () => {
    const page = await open('two');
    const code_verifier = page.request.verifier;
    expect(await redeem('two', page, { code_verifier, redirect_uri: 'https://two.example/b' })).toMatchObject(
      REFUSED,
    );
    expect(await redeem('two', page, { code_verifier })).toHaveProperty('access_token');
  });
});

describe('§2.1.1, §4.5, §4.8: PKCE', () => {
  test('it is advertised, required of public and confidential clients, and only as S256', async () => {
    expect(server.web.config.serverMetadata().code_challenge_methods_supported).toEqual(['S256']);
    for (const client of ['spa', 'web']) {
      for (const params of [
        NO_PKCE,
        { code_challenge_method: 'plain' },
        { code_challenge_method: undefined },
      ])
        expect((await open(client, params)).params.error).toBe('invalid_request');
    }
  });

  test('a challenge is enforced even where it was not owed', async () => {
    const [page, other] = [await open('legacy'), await open('legacy')];
    expect(await redeem('legacy', page)).toMatchObject(REFUSED);
    expect(await redeem('legacy', page, { code_verifier: other.request.verifier })).toMatchObject(REFUSED);
    expect(await redeem('legacy', page, { code_verifier: page.request.verifier })).toHaveProperty(
      'access_token',
    );
  });

  test('a verifier is refused for a code that had no challenge', async () => {
    const page = await open('legacy', NO_PKCE);
    expect(await redeem('legacy', page, { code_verifier: page.request.verifier })).toMatchObject({
      error: 'invalid_request',
    });
    expect(await redeem('legacy', page)).toHaveProperty('access_token');
  });
});

test.each(['token', 'id_token', 'id_token token', 'code token', 'code id_token', 'code id_token token'])(
  '§2.1.2: response_type=%s gives no token',
  async (response_type) => {
    const { hash, search } = new URL((await open('web', { response_type })).url);
    const answer = new URLSearchParams((hash || search).slice(1));
    expect([...answer.keys()].sort()).toEqual(['error', 'error_description', 'iss', 'state']);
    expect(answer.get('error')).toBe('unsupported_response_type');
  },
);

test('§2.3, §4.10.2: an access token is for one API, and has no scope that was not asked for', async () => {
  const tokenFor = async (resource, scope) =>
    (await (await open('web', { resource, scope })).tokens()).access_token;
  const [orders, billing] = [await tokenFor(ORDERS, 'orders:read'), await tokenFor(BILLING, 'billing:read')];
  expect(decodeJwt(orders)).toMatchObject({ aud: ORDERS, scope: 'orders:read' });
  expect([await gatewaySays(server, orders), await gatewaySays(server, billing)]).toEqual([
    'ok',
    'INVALID_TOKEN',
  ]);
});

test('§2.4: there is no password grant', async () => {
  const form = { grant_type: 'password', username: person.email, password: person.password };
  const { body } = await post(server, '/oauth/token', {
    ...form,
    client_id: 'web',
    client_secret: 'web-secret',
  });
  expect(body.error).toBe('unsupported_grant_type');
});

test('§2.5: a confidential client must authenticate, and may do so with a key', async () => {
  const page = await open('web');
  const form = { code_verifier: page.request.verifier, client_secret: '' };
  expect(await redeem('web', page, form)).toMatchObject({ error: 'invalid_client' });
  expect(server.web.config.serverMetadata().token_endpoint_auth_methods_supported).toContain(
    'private_key_jwt',
  );
});

describe('§2.6', () => {
  test('the server does not start with a redirect URI that is not encrypted', async () => {
    const settings = { clients: [{ client_id: 'plain', redirect_uris: ['http://plain.example/cb'] }] };
    await expect(startServer({ env, settings })).rejects.toThrow('not encrypted');
  });

  test('nor can a client register one', async () => {
    expect(await selfRegistered({ redirect_uris: ['http://plain.example/cb'] })).toMatchObject({
      status: 400,
      error: 'invalid_redirect_uri',
    });
  });

  test('the authorization endpoint has no CORS', async () => {
    const { url } = await (await server.app('spa')).request();
    const headers = { origin: 'https://spa.example', 'access-control-request-method': 'GET' };
    for (const method of ['GET', 'OPTIONS']) {
      const answer = await person.browser.send(url, { method, headers });
      expect([...answer.headers.keys()].filter((name) => name.startsWith('access-control-'))).toEqual([]);
    }
  });
});

test('§4.2: pages send no referrer, and load nothing from another origin', async () => {
  for (const { headers, dom, url } of await pages()) {
    expect(headers.get('referrer-policy')).toBe('no-referrer');
    const loaded = dom
      .querySelectorAll('[src], link[href]')
      .map(({ attributes }) => attributes.src ?? attributes.href);
    expect([...new Set(loaded.map((one) => new URL(one, url).origin))]).toEqual([ISSUER]);
  }
});

test('§4.2.4: a code that is used twice takes back its tokens', async () => {
  const page = await open('web');
  const tokens = await page.tokens();
  await expect(page.tokens()).rejects.toMatchObject(REFUSED);
  expect(await server.web.stillWorks(tokens)).toEqual([]);
});

test('§4.3.2: an access token is not taken from a query', async () => {
  const { access_token } = person.tokens;
  for (const path of ['/oauth/userinfo?', `/v1/gateway/verify?audience=${ORDERS}&`]) {
    const status = async (query, headers) =>
      (await fetchVia(server, ISSUER + path + query, { headers })).status;
    expect(await status('', { authorization: `Bearer ${access_token}` })).toBe(200);
    expect([400, 401]).toContain(await status(`access_token=${access_token}`));
  }
});

test('§4.4: a response names its issuer, and so does an error', async () => {
  expect(server.web.config.serverMetadata().authorization_response_iss_parameter_supported).toBe(true);
  expect((await open('web')).params).toMatchObject({ iss: ISSUER, code: expect.any(String) });
  expect((await open('web', NO_PKCE)).params).toMatchObject({ iss: ISSUER, error: 'invalid_request' });
});

test.each([
  { response_type: 'token' },
  { scope: 'nonsense' },
  { prompt: 'none' },
  { response_mode: 'form_post' },
  { request: 'x' },
])('§4.11.2: %j sends nobody to an address that is not registered', async (params) => {
  for (const client_id of ['web', 'nobody']) {
    const page = await open('web', { ...params, client_id, redirect_uri: 'https://other.example/' });
    expect(page).toMatchObject({ status: 400, left: false });
    expect(page.dom.querySelectorAll('[href*="other.example"], [action*="other.example"]')).toEqual([]);
  }
});

test('§4.11.2: nobody is sent unasked to an address that a stranger registered', async () => {
  const there = 'https://stranger.example/';
  const { client_id } = await selfRegistered({ post_logout_redirect_uris: [there] });
  for (const params of [{ scope: 'nonsense' }, { prompt: 'none' }, { response_type: 'token' }]) {
    const page = await open('web', { ...params, client_id, redirect_uri: there }, new Browser(server));
    expect(page).toMatchObject({ left: false, text: expect.stringContaining('stranger.example') });
  }
  const signOut = server.web.signOutUrl(undefined, { client_id, post_logout_redirect_uri: there });
  expect((await new Browser(server).open(signOut)).left).toBe(false);
});

test('§4.12: every redirect from the password to the app is a 303', async () => {
  let [url, options] = (await open('web', { prompt: 'login' })).form(credentials(person));
  for (; url.startsWith(ISSUER); options = {}) {
    const answer = await person.browser.send(url, options);
    expect(answer.status).toBe(303);
    url = new URL(answer.headers.get('location'), url).href;
  }
  expect(url).toMatch(/^https:\/\/web\.example\/callback\?code=/);
});

test("§4.15: a machine's token can be told from a person's", async () => {
  const machine = decodeJwt((await (await server.app('machine')).machineToken()).access_token);
  expect([machine.sub, machine.sid]).toEqual([machine.client_id, undefined]);
  expect(decodeJwt(person.tokens.access_token)).toMatchObject({ sub: person.id, sid: expect.any(String) });
});

test('§4.15: a client cannot choose its id', async () => {
  const { status, client_id } = await selfRegistered({ client_id: person.id });
  expect([status, client_id === person.id]).toEqual([201, false]);
});

test('§4.16: no page can be framed', async () => {
  for (const { headers } of await pages()) {
    expect(headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
    expect(headers.get('x-frame-options')).toBe('DENY');
  }
});

test('§4.17: no response goes by postMessage', async () => {
  expect((await open('web', { response_mode: 'web_message' })).params.error).toBe(
    'unsupported_response_mode',
  );
});

describe('§2.2.2, §4.14: refresh tokens', () => {
  let spa;
  beforeAll(async () => (spa = await server.app('spa')));
  beforeEach(async () => (person = await registered(server)));

  test('a third party gets none unless the person allows offline access', async () => {
    const tokensFor = async (scope) => (await (await open('partner', { scope })).press('Allow')).tokens();
    expect((await tokensFor('openid')).refresh_token).toBeUndefined();
    expect((await tokensFor('openid offline_access')).refresh_token).toEqual(expect.any(String));
  });

  test('one is bound to its client, its scopes and its APIs', async () => {
    const tokens = await (await open('web', { scope: 'orders:read', resource: ORDERS })).tokens();
    await expect(spa.refresh(tokens)).rejects.toMatchObject(REFUSED);
    await expect(server.web.refresh(tokens, { scope: 'orders:write' })).rejects.toMatchObject({
      error: 'invalid_scope',
    });
    await expect(server.web.refresh(tokens, { resource: BILLING })).rejects.toMatchObject({
      error: 'invalid_target',
    });
    // A refused request has not used the token up.
    clock.advance(MINUTE);
    expect((await server.web.refresh(tokens)).scope).toBe('orders:read');
  });

  test("a public client's rotates, and a replay ends its successor", async () => {
    const first = await (await open('spa')).tokens();
    const second = await spa.refresh(first);
    expect(second.refresh_token).not.toBe(first.refresh_token);
    clock.advance(MINUTE);
    await expect(spa.refresh(first)).rejects.toMatchObject(REFUSED);
    await expect(spa.refresh(second)).rejects.toMatchObject(REFUSED);
  });

  test.each([
    ['signing out', () => person.browser.open(server.web.signOutUrl(person.tokens))],
    ['a new password', () => resetPassword(server, person)],
    ['a week unused', () => clock.advance(7 * DAY)],
  ])('%s ends one', async (_, end) => {
    const tokens = await spa.refresh(await (await open('spa')).tokens());
    await end();
    await expect(spa.refresh(tokens)).rejects.toMatchObject(REFUSED);
  });
});
