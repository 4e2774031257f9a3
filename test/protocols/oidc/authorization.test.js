import { decodeJwt } from 'jose';
import { post } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { clock, MINUTE } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { credentials, registered } from '../../support/people.js';
import { BILLING, ORDERS } from '../../support/settings.js';

const native = {
  client_secret: undefined,
  redirect_uris: ['com.example.app:/cb', 'http://127.0.0.1/cb', 'https://native.example/cb'],
};
const server = useServer({
  settings: {
    clients: [
      { client_id: 'legacy', require_pkce: false },
      { client_id: 'native', ...native },
    ],
  },
});
let person;
beforeEach(async () => (person = await registered(server)));

test('discovery names the endpoints, and offers only the code flow with S256', async () => {
  const [metadata, twin] = await Promise.all(
    ['openid-configuration', 'oauth-authorization-server'].map(async (name) =>
      (await fetch(`${server.issuer}/.well-known/${name}`)).json(),
    ),
  );
  expect(twin).toEqual(metadata);
  expect(
    Object.entries(metadata)
      .filter(([name]) => /_endpoint$|_uri$/.test(name))
      .map(([, url]) => url.replace(server.issuer, ''))
      .sort(),
  ).toEqual([
    '/.well-known/jwks.json',
    '/oauth/authorize',
    '/oauth/device',
    '/oauth/introspect',
    '/oauth/logout',
    '/oauth/par',
    '/oauth/revoke',
    '/oauth/token',
    '/oauth/userinfo',
  ]);
  expect(metadata).toMatchObject({
    response_types_supported: ['code'],
    grant_types_supported: [
      'authorization_code',
      'refresh_token',
      'client_credentials',
      'urn:ietf:params:oauth:grant-type:device_code',
      'urn:ietf:params:oauth:grant-type:token-exchange',
    ],
    token_endpoint_auth_methods_supported: [
      'client_secret_basic',
      'client_secret_post',
      'private_key_jwt',
      'none',
    ],
    response_modes_supported: ['form_post', 'fragment', 'query'],
    authorization_response_iss_parameter_supported: true,
    request_uri_parameter_supported: false,
    code_challenge_methods_supported: ['S256'],
    prompt_values_supported: expect.arrayContaining(['create']),
    scopes_supported: expect.arrayContaining(['openid', 'offline_access', 'orders:read']),
  });
  const { keys } = await (await fetch(metadata.jwks_uri)).json();
  expect(Object.keys(keys[0]).sort()).toEqual(['alg', 'e', 'kid', 'kty', 'n', 'use']);
});

test.each([
  [{ client_id: 'nobody' }, 'not registered with this service'],
  [{ redirect_uri: 'https://evil.example/callback' }, 'not registered for it'],
  [{ redirect_uri: 'https://web.example/callback/../x' }, 'not registered for it'],
  [{ redirect_uri: 'https://evil.example/', response_type: 'token' }, 'not registered for it'],
  [{ client_id: '' }, 'Something is wrong with the link'],
])('%j gets a readable page, and never a redirect', async (params, text) => {
  expect(await server.web.open(person.browser, params)).toMatchObject({
    status: 400,
    left: false,
    alert: expect.stringContaining(text),
  });
});

test.each([
  [{ code_challenge: undefined, code_challenge_method: undefined }, 'invalid_request'],
  [{ code_challenge_method: 'plain' }, 'invalid_request'],
  [{ response_type: 'id_token', response_mode: 'query' }, /invalid_request|unsupported_response_type/],
  [{ response_type: 'none' }, 'unsupported_response_type'],
  [{ resource: 'https://other.example' }, 'invalid_target'],
  [{ scope: 'openid gatehouse:admin' }, 'invalid_scope'],
  [{ scope: 'nonsense' }, 'invalid_scope'],
])('%j goes back to the app with an error', async (params, error) => {
  expect((await server.web.open(person.browser, params)).params.error).toMatch(error);
});

test('a confidential client may go without PKCE if its settings say so', async () => {
  const page = await (
    await server.app('legacy')
  ).open(person.browser, { code_challenge: undefined, code_challenge_method: undefined });
  expect((await page.tokens()).claims().sub).toBe(person.id);
});

test('a code needs its verifier, its client and its minute; used twice, it ends what it gave', async () => {
  const page = await server.web.open(person.browser);
  const form = {
    grant_type: 'authorization_code',
    code: page.params.code,
    code_verifier: page.request.verifier,
    client_id: 'web',
    client_secret: 'web-secret',
  };
  for (const wrong of [
    { code_verifier: 'x'.repeat(43) },
    { client_id: 'lax', client_secret: 'lax-secret' },
  ]) {
    expect((await post(server, '/oauth/token', { ...form, ...wrong })).body.error).toBe('invalid_grant');
  }
  const tokens = await page.tokens();
  await expect(page.tokens()).rejects.toMatchObject({ error: 'invalid_grant' });
  expect(await server.web.stillWorks(tokens)).toEqual([]);

  const late = await server.web.open(person.browser);
  clock.advance(MINUTE);
  await expect(late.tokens()).rejects.toMatchObject({ error: 'invalid_grant' });
});

test('a code is no good once its session has ended', async () => {
  const page = await server.web.open(person.browser);
  await person.browser.open(server.web.signOutUrl(person.tokens));
  await expect(page.tokens()).rejects.toMatchObject({ error: 'invalid_grant' });
});

test('a POST is answered with a 303 to the GET', async () => {
  const request = await server.web.request();
  const options = { method: 'POST', body: new URL(request.url).searchParams };
  expect((await person.browser.send(`${server.issuer}/oauth/authorize`, options)).status).toBe(303);
  expect(
    (await (await person.browser.go(`${server.issuer}/oauth/authorize`, options, request)).tokens()).claims()
      .sub,
  ).toBe(person.id);
});

describe('prompts', () => {
  test('none answers at once, signed in or not', async () => {
    expect((await server.web.open(person.browser, { prompt: 'none' })).params.code).toBeDefined();
    expect((await server.web.open(new Browser(server), { prompt: 'none' })).params.error).toBe(
      'login_required',
    );
    expect((await (await server.app('partner')).open(person.browser, { prompt: 'none' })).params.error).toBe(
      'consent_required',
    );
  });

  test.each([{ prompt: 'login' }, { prompt: 'select_account' }, { max_age: 0 }, { max_age: 60 }])(
    '%j asks again, and keeps the session and its other apps',
    async (params) => {
      clock.advance(2 * MINUTE);
      const form = await server.web.open(person.browser, params);
      expect((await form.reload()).heading).toBe('Sign in');
      const claims = (await (await form.submit(credentials(person))).tokens()).claims();
      expect(claims.auth_time).toBeGreaterThanOrEqual(person.tokens.claims().auth_time + 120);
      expect(claims.sid).toBe((await server.web.refresh(person.tokens)).claims().sid);
    },
  );

  test('a max_age that is met asks nothing, and create opens registration even so', async () => {
    expect((await server.web.open(person.browser, { max_age: 600 })).left).toBe(true);
    expect((await server.web.open(person.browser, { prompt: 'create' })).heading).toBe('Create your account');
  });

  test("another account's id_token_hint is not answered with this session", async () => {
    const id_token_hint = (await registered(server)).tokens.id_token;
    expect((await server.web.open(person.browser, { id_token_hint, prompt: 'none' })).params.error).toBe(
      'login_required',
    );
    const form = await server.web.open(person.browser, { id_token_hint });
    expect((await form.submit(credentials(person))).params.error).toBe('login_required');
  });
});

describe('APIs', () => {
  const scope = 'openid orders:read billing:read unknown';

  test.each([
    [{}, ORDERS, 'openid orders:read'],
    [{ resource: BILLING }, BILLING, 'openid billing:read'],
    [{ audience: BILLING }, BILLING, 'openid billing:read'],
  ])('%j gives a token for %s with its scopes alone', async (params, aud, granted) => {
    const tokens = await (await server.web.open(person.browser, { scope, ...params })).tokens();
    expect(decodeJwt(tokens.access_token)).toMatchObject({ aud, scope: granted });
    expect(decodeJwt((await server.web.refresh(tokens)).access_token)).toMatchObject({ aud, scope: granted });
  });

  test('one sign-in can serve two, and no third', async () => {
    const tokens = await (
      await server.web.open(person.browser, { scope, resource: [ORDERS, BILLING] })
    ).tokens();
    expect(decodeJwt(tokens.access_token).aud).toBe(ORDERS);
    const billing = await server.web.refresh(tokens, { audience: BILLING });
    expect(decodeJwt(billing.access_token)).toMatchObject({ aud: BILLING, scope: 'openid billing:read' });
    await expect(server.web.refresh(person.tokens, { resource: BILLING })).rejects.toMatchObject({
      error: 'invalid_target',
    });
  });

  test('a client with none gets the issuer as its audience, and none of their scopes', async () => {
    const spa = await server.app('spa');
    expect(decodeJwt((await (await spa.open(person.browser)).tokens()).access_token).aud).toBe(server.issuer);
    expect((await spa.open(person.browser, { scope: 'openid orders:read' })).params.error).toBe(
      'invalid_scope',
    );
  });

  test('plain OAuth, with no scope, gets those of the API and no ID token', async () => {
    const tokens = await (await server.web.open(person.browser, { scope: undefined })).tokens();
    expect(tokens.scope).toBe('orders:read orders:write');
    expect(tokens.id_token).toBeUndefined();
    await expect(server.web.userinfo(tokens)).rejects.toMatchObject({ status: 403 });
  });
});

describe('consent', () => {
  let partner;
  beforeAll(async () => (partner = await server.app('partner')));

  test('is asked once, remembered past signing out, and asked again for more', async () => {
    const page = await partner.open(person.browser, { scope: 'openid email' });
    expect(page.heading).toBe('Allow Partner <b>App</b> to use your account?');
    expect(page.text).toMatch(/See your email address.*partner\.example/);
    const tokens = await (await page.press('Allow')).tokens();
    expect(tokens.refresh_token).toBeUndefined();
    expect(Object.keys(await partner.userinfo(tokens)).sort()).toEqual([
      'email',
      'email_verified',
      'roles',
      'sub',
    ]);

    await person.browser.open(server.web.signOutUrl(person.tokens));
    expect(
      (await (await partner.open(person.browser, { scope: 'openid' })).submit(credentials(person))).left,
    ).toBe(true);
    expect((await partner.open(person.browser, { scope: 'openid orders:read' })).text).toContain(
      'orders:read',
    );
    expect((await partner.open(person.browser, { scope: 'openid', prompt: 'consent' })).heading).toContain(
      'Allow',
    );
    expect((await partner.open(person.browser, { scope: 'openid orders:write' })).params.error).toBe(
      'invalid_scope',
    );
  });

  test('can be denied, and is then not remembered', async () => {
    expect((await (await partner.open(person.browser)).press('Deny')).params.error).toBe('access_denied');
    expect((await partner.open(person.browser)).heading).toContain('Allow');
  });

  test('is not given for whoever signed in after the page was opened', async () => {
    const [page, other] = [await partner.open(person.browser), await registered(server)];
    await person.browser.jar.setCookie(
      other.browser.setCookies.find((line) => line.startsWith('gatehouse_session')),
      server.issuer,
    );
    expect(await page.press('Allow')).toMatchObject({
      status: 403,
      text: expect.stringContaining(other.email),
    });
  });

  test('a first-party app never sees it, unless another program could claim its redirect', async () => {
    expect((await server.web.open(person.browser, { prompt: 'consent' })).left).toBe(true);
    const app = await server.app('native');
    expect((await app.open(person.browser, { redirect_uri: 'https://native.example/cb' })).left).toBe(true);
    for (const redirect_uri of ['com.example.app:/cb', 'http://127.0.0.1:49152/cb']) {
      expect((await (await app.open(person.browser, { redirect_uri })).press('Allow')).url).toContain(
        `${redirect_uri}?code=`,
      );
    }
  });
});
