// PAR, DPoP, private_key_jwt, form_post and native apps, on one server.
import { decodeJwt, exportJWK } from 'jose';
import * as oidc from 'openid-client';
import { parseSettings } from '../../../server/config/settings-file.ts';
import { post } from '../../support/app.js';
import { newKey } from '../../support/client-keys.js';
import { clock, MINUTE } from '../../support/clock.js';
import { dump } from '../../support/dump.js';
import { useServer } from '../../support/gatehouse.js';
import { check, gatewaySays, newVerifier } from '../../support/gateway.js';
import { credentials, registered } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { ORDERS } from '../../support/settings.js';

const [key, otherKey] = [await newKey(), await newKey('RS256')];
const keyHost = await useReceiver(() => ({ body: key.jwks }));

const open = { client_secret: undefined };
const signing = { ...open, grant_types: ['authorization_code', 'client_credentials'], apis: [ORDERS] };
const settings = {
  clients: [
    { client_id: 'pushing', require_pushed_authorization_requests: true },
    { client_id: 'bound', ...open, dpop_bound_access_tokens: true, apis: [ORDERS] },
    { client_id: 'mobile', ...open, auth_api: 'body', redirect_uris: [] },
    { client_id: 'signing', ...signing, jwks: key.jwks, require_pkce: false },
    { client_id: 'publishing', ...signing, jwks_uri: `${keyHost.url}/keys` },
    { client_id: 'base64', client_secret: 'a+b/c%d==', grant_types: ['client_credentials'] },
    { client_id: 'dev', ...open, redirect_uris: ['http://localhost:4000/callback'] },
    {
      client_id: 'desktop',
      ...open,
      redirect_uris: ['http://127.0.0.1/done', 'http://[::1]/done', 'com.acme.app:/done'],
    },
  ],
};
const server = useServer({ store: 'Redis', settings });

let person;
beforeAll(async () => (person = await registered(server)));

const token = (form, headers) => post(server, '/oauth/token', form, headers);
const outcome = ({ status, body }) => body.error ?? status;
const basic = (id, secret = `${id}-secret`) => ({ authorization: `Basic ${btoa(`${id}:${secret}`)}` });
const atOnce = (work) => Promise.all(Array.from({ length: 8 }, work));

describe('pushed authorization requests', () => {
  async function push(id, params) {
    const app = await server.app(id);
    const request = await app.request(params);
    const { href } = await oidc.buildAuthorizationUrlWithPAR(app.config, new URL(request.url).searchParams);
    return { href, open: (browser = person.browser, more = '') => browser.open(href + more, request) };
  }

  test('what was pushed counts, offline_access too, and what stands beside it in the URL does not', async () => {
    const pushed = await push('partner', { scope: 'openid offline_access', login_hint: 'hint@example.com' });
    const copy = await dump(server);
    expect([copy.includes(pushed.href.slice(-20)), /eyJ[\w-]+\.eyJ/.test(copy)]).toEqual([false, false]);
    const page = await pushed.open(person.browser, '&scope=openid+email&redirect_uri=https://evil.example/');
    expect(await (await page.press('Allow')).tokens()).toMatchObject({
      scope: 'openid offline_access',
      refresh_token: expect.any(String),
    });
  });

  test('one is answered once: in a race, and in two sign-ins that outlast its minute', async () => {
    const pushed = await push('web');
    expect((await atOnce(() => pushed.open())).filter(({ params }) => params.code)).toHaveLength(1);

    const slow = await push('web', { prompt: 'login' });
    const [first, second] = [await slow.open(), await slow.open()];
    clock.advance(2 * MINUTE);
    expect((await slow.open()).params.error).toBe('invalid_request_uri');
    expect((await (await first.submit(credentials(person))).tokens()).claims().sub).toBe(person.id);
    expect((await second.reload()).params.error).toBe('invalid_request_uri');
  });

  test('it needs the secret and a registered redirect URI, and is no good to another client', async () => {
    const form = new URL((await server.web.request()).url).searchParams;
    expect(outcome(await post(server, '/oauth/par', form))).toBe('invalid_client');
    await expect(push('web', { redirect_uri: 'https://evil.example/' })).rejects.toMatchObject({
      status: 400,
    });
    const page = await person.browser.open(
      (await push('web')).href.replace('client_id=web', 'client_id=lax'),
    );
    expect([page.params.code, page.params.error]).toEqual([undefined, 'invalid_request_object']);
  });

  test('a client can be made to push', async () => {
    expect((await (await server.app('pushing')).open(person.browser)).params.error_description).toContain(
      'require_pushed_authorization_requests',
    );
    expect((await (await (await push('pushing')).open()).tokens()).claims().sub).toBe(person.id);
  });
});

describe('DPoP', () => {
  const API = 'https://orders.example/orders';
  const forwarded = {
    'x-forwarded-method': 'POST',
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'orders.example:443',
    'x-forwarded-uri': '/orders?page=2',
  };
  const atToken = async (by = key) => ({ dpop: await by.proof('POST', `${server.issuer}/oauth/token`) });
  const refresh = (client_id, refresh_token, headers) =>
    token({ grant_type: 'refresh_token', client_id, refresh_token }, headers);

  async function signIn(id = 'bound', params) {
    const app = await server.app(id);
    const [request, DPoP] = [await app.request(params), oidc.getDPoPHandle(app.config, key.pair)];
    const page = await person.browser.open(request.url);
    const { searchParams } = new URL(request.url);
    const checks = {
      pkceCodeVerifier: request.verifier,
      expectedState: request.state,
      expectedNonce: searchParams.get('nonce'),
    };
    const tokens = await oidc.authorizationCodeGrant(app.config, new URL(page.url), checks, {}, { DPoP });
    return { app, DPoP, tokens, bound: tokens.access_token };
  }

  test('openid-client gets a bound token, which works at userinfo once for each proof, and introspection shows its key', async () => {
    const { app, DPoP, tokens, bound } = await signIn();
    expect((await oidc.fetchUserInfo(app.config, bound, person.id, { DPoP })).email).toBe(person.email);
    expect(await (await server.app('orders-api')).introspect(bound)).toMatchObject({
      token_type: 'DPoP',
      cnf: { jkt: key.jkt },
    });
    expect((await oidc.refreshTokenGrant(app.config, tokens.refresh_token, {}, { DPoP })).token_type).toBe(
      'dpop',
    );

    const url = `${server.issuer}/oauth/userinfo`;
    const headers = await key.headers('GET', url, bound);
    expect((await atOnce(() => fetch(url, { headers }))).filter(({ ok }) => ok)).toHaveLength(1);
    expect((await fetch(url, { headers: await otherKey.headers('GET', url, bound) })).status).toBe(401);
  });

  test('a bound token is useless as a bearer token', async () => {
    const { app, tokens, bound } = await signIn();
    await expect(app.userinfo(tokens)).rejects.toMatchObject({ status: 401 });
    expect((await post(server, '/oauth/userinfo', { access_token: bound })).status).toBe(401);
    expect(await gatewaySays(server, bound)).toBe('INVALID_TOKEN');
    expect(await newVerifier(server).says(bound)).toBe('INVALID_TOKEN');
  });

  test("a JSON API's tokens that were bound at the token endpoint are useless at the JSON API", async () => {
    const api = async (path, body, headers) => {
      const answer = await fetch(`${server.issuer}/v1/auth/${path}`, {
        method: body ? 'POST' : 'GET',
        headers: { 'content-type': 'application/json', 'x-client-id': 'mobile', ...headers },
        body: JSON.stringify(body),
      });
      return answer.json();
    };
    const { mfaToken } = await api('login', credentials(person));
    const { code } = await server.mail.next(person.email, /sign-in code/);
    const { refreshToken } = await api('mfa/verify', { mfaToken, code });
    const { body } = await refresh('mobile', refreshToken, await atToken());
    expect(body.token_type).toBe('DPoP');
    const refused = { code: 'INVALID_TOKEN', message: expect.stringContaining('bound to a key') };
    expect(await api('me', undefined, { authorization: `Bearer ${body.access_token}` })).toEqual(refused);
    expect(await api('refresh', { refreshToken: body.refresh_token })).toEqual(refused);
    expect((await api('refresh', { refreshToken })).code).toBe('SESSION_REVOKED');
    expect(outcome(await refresh('mobile', body.refresh_token, await atToken()))).toBe('invalid_grant');
  });

  test('the gateway check and the verifier take a right proof once, and no other', async () => {
    const [{ app, bound }, verifier] = [await signIn(), newVerifier(server)];
    const plain = (await (await server.web.open(person.browser)).tokens()).access_token;
    const now = Math.floor(clock.now() / 1000);
    const both = async (headers) => [
      (await check(server, '', undefined, { headers: { ...forwarded, ...headers } })).status,
      await verifier.verifyRequest({ method: 'POST', url: `${API}?page=2`, ...headers }).then(
        () => 200,
        ({ status }) => status,
      ),
    ];

    const right = await key.headers('POST', API, bound);
    const wrong = {
      'no proof': { authorization: right.authorization },
      'the Bearer scheme': { ...right, authorization: `Bearer ${bound}` },
      'two proofs': { ...right, dpop: `${right.dpop}, ${right.dpop}` },
      'another key': await otherKey.headers('POST', API, bound),
      "this key's name on another's signature": await (
        await newKey()
      ).headers('POST', API, bound, {}, { jwk: key.jwks.keys[0] }),
      'another method': await key.headers('GET', API, bound),
      'another path': await key.headers('POST', `${API}/1`, bound),
      'another host': await key.headers('POST', 'https://evil.example/orders', bound),
      'another token': { ...right, dpop: await key.proof('POST', API, plain) },
      'a token that is not bound': await key.headers('POST', API, plain),
      'another type': await key.headers('POST', API, bound, {}, { typ: 'JWT' }),
      'no jti': await key.headers('POST', API, bound, { jti: undefined }),
      old: await key.headers('POST', API, bound, { iat: now - 310 }),
      early: await key.headers('POST', API, bound, { iat: now + 360 }),
    };
    for (const [name, headers] of Object.entries(wrong))
      expect([name, ...(await both(headers))]).toEqual([name, 401, 401]);

    const answers = await atOnce(() => both(right));
    for (const side of [0, 1]) expect(answers.filter((pair) => pair[side] === 200)).toHaveLength(1);

    await app.revoke(bound);
    expect((await both(await key.headers('POST', API, bound)))[0]).toBe(401);
  });

  test('a gateway that does not describe its request is told what to send', async () => {
    const { bound } = await signIn();
    const answer = await check(server, '', undefined, { headers: await key.headers('GET', API, bound) });
    expect(answer.headers.get('www-authenticate')).toMatch(
      /^DPoP error="invalid_dpop_proof".*X-Forwarded-Uri/,
    );
  });

  test("a verifier can be held to its own origin, and to its replicas' memory of proofs", async () => {
    const { bound } = await signIn();
    const ask = async (options, htu = API) =>
      newVerifier(server, { origin: 'https://orders.example', ...options })
        .verifyRequest({
          method: 'GET',
          url: 'https://evil.example/orders',
          ...(await key.headers('GET', htu, bound)),
        })
        .then(({ sub }) => sub)
        .catch(({ code }) => code);
    expect([await ask(), await ask({}, 'https://evil.example/orders')]).toEqual([person.id, 'INVALID_TOKEN']);
    expect(await ask({ useProofOnce: async () => false })).toBe('INVALID_TOKEN');
    expect(await ask({ useProofOnce: () => Promise.reject(new Error('down')) })).toBe('UNAVAILABLE');
  });

  const plainRefreshToken = async () =>
    (await (await (await server.app('spa')).open(person.browser)).tokens()).refresh_token;

  test("a public client's refresh token needs its key from the first proof on, and keeps its grace", async () => {
    const later = (await refresh('spa', await plainRefreshToken(), await atToken())).body;
    for (const { refresh_token } of [(await signIn('spa')).tokens, later]) {
      for (const headers of [{}, await atToken(otherKey)])
        expect(outcome(await refresh('spa', refresh_token, headers))).toBe('invalid_grant');
      const tabs = await atOnce(async () => refresh('spa', refresh_token, await atToken()));
      expect(tabs.map(outcome)).toEqual(Array(8).fill(200));
      expect(outcome(await refresh('spa', tabs[0].body.refresh_token))).toBe('invalid_grant');
    }
  });

  test.each([0, MINUTE])(
    'a thief who binds a stolen refresh token loses it when its owner uses it %i ms later',
    async (wait) => {
      const stolen = await plainRefreshToken();
      const thiefs = (await refresh('spa', stolen, await atToken(otherKey))).body.refresh_token;
      clock.advance(wait);
      expect(outcome(await refresh('spa', stolen))).toBe('invalid_grant');
      expect(outcome(await refresh('spa', thiefs, await atToken(otherKey)))).toBe('invalid_grant');
    },
  );

  test('at the token endpoint a proof works once, dpop_jkt holds the code to a key, and a client can be made to send one', async () => {
    const headers = { ...basic('machine'), ...(await atToken(otherKey)) };
    const issued = (await atOnce(() => token({ grant_type: 'client_credentials' }, headers))).filter(
      ({ status }) => status === 200,
    );
    expect(issued.map(({ body }) => decodeJwt(body.access_token).cnf)).toEqual([{ jkt: otherKey.jkt }]);

    await expect(signIn('spa', { dpop_jkt: otherKey.jkt })).rejects.toMatchObject({ error: 'invalid_grant' });
    await expect((await (await server.app('bound')).open(person.browser)).tokens()).rejects.toMatchObject({
      error_description: expect.stringContaining('dpop_bound_access_tokens'),
    });
  });
});

describe('client authentication', () => {
  const machine = async (id, by = key, claims) =>
    outcome(await token({ grant_type: 'client_credentials', ...(await by.assertion(server, id, claims)) }));

  test('private_key_jwt signs in, introspects and revokes with openid-client', async () => {
    const app = await server.app('signing');
    const config = new oidc.Configuration(
      app.config.serverMetadata(),
      'signing',
      {},
      oidc.PrivateKeyJwt({ key: key.pair.privateKey, kid: key.kid }),
    );
    oidc.allowInsecureRequests(config);
    const page = await person.browser.open(
      oidc.buildAuthorizationUrl(config, { scope: 'orders:read', redirect_uri: app.client.redirect_uris[0] })
        .href,
    );
    const { access_token } = await oidc.authorizationCodeGrant(config, new URL(page.url));
    expect((await oidc.tokenIntrospection(config, access_token)).sub).toBe(person.id);
    await oidc.tokenRevocation(config, access_token);
    expect(await gatewaySays(server, access_token)).toBe('TOKEN_REVOKED');
  });

  test('an assertion works once, and only from its key, for us, and in its time', async () => {
    const form = { grant_type: 'client_credentials', ...(await key.assertion(server, 'signing')) };
    expect((await atOnce(() => token(form))).filter(({ status }) => status === 200)).toHaveLength(1);
    const now = Math.floor(clock.now() / 1000);
    expect([
      await machine('signing', otherKey),
      await machine('signing', key, { aud: 'https://other.example' }),
      await machine('signing', key, { exp: now - 60 }),
      await machine('machine'),
      outcome(await token({ grant_type: 'client_credentials', client_id: 'signing' })),
      outcome(await token({ grant_type: 'client_credentials' }, basic('signing'))),
    ]).toEqual(Array(6).fill('invalid_client'));
    expect(await machine('signing', key, { exp: now + 2 * 86_400 })).toBe('invalid_request');
  });

  test('a jwks_uri is read once, a withdrawn key stops within five minutes, and a redirect is not followed', async () => {
    clock.advance(5 * MINUTE - (clock.now() % (5 * MINUTE)));
    expect([await machine('publishing'), await machine('publishing'), keyHost.all.length]).toEqual([
      200, 200, 1,
    ]);
    keyHost.answer = () => ({ body: otherKey.jwks });
    clock.advance(5 * MINUTE);
    expect([await machine('publishing'), await machine('publishing', otherKey)]).toEqual([
      'invalid_client',
      200,
    ]);

    keyHost.answer = () => ({ status: 302, headers: { location: `${keyHost.url}/elsewhere` } });
    clock.advance(5 * MINUTE);
    expect(await machine('publishing', otherKey)).toBe('invalid_client');
    expect(new Set(keyHost.all.map(({ url }) => url))).toEqual(new Set(['/keys']));
    expect(server.logs.join()).toContain('jwks_uri could not be read');
  });

  test('a secret with + and % works by Basic, form-encoded or not', async () => {
    const ask = async (secret) =>
      outcome(await token({ grant_type: 'client_credentials' }, basic('base64', secret)));
    expect([await ask('a+b/c%d=='), await ask(encodeURIComponent('a+b/c%d=='))]).toEqual([200, 200]);
    expect(await ask('a+b/c')).toBe('invalid_client');
  });

  test('settings that cannot work are named', async () => {
    const { jwks } = key;
    const read = (client, more) => () =>
      parseSettings(JSON.stringify({ clients: [{ client_id: 'a', ...client }], ...more }), 'file', {}, false);
    for (const [client, problem] of [
      [{ jwks: { keys: [await exportJWK(key.pair.privateKey)] } }, 'jwks holds a private or secret key'],
      [{ jwks: { keys: [{ kty: 'RSA', n: 'x'.repeat(171), e: 'AQAB' }] } }, 'RSA key of 1024 bits'],
      [{ jwks: { keys: [{ kty: 'EC' }] } }, 'not an RSA, EC or OKP public key'],
      [{ jwks: '{' }, 'jwks must be { keys'],
      [{ jwks, client_secret: 's' }, 'jwks cannot stand beside client_secret'],
      [{ jwks, token_endpoint_auth_method: 'none' }, 'is none, but there is a jwks'],
      [{ token_endpoint_auth_method: 'private_key_jwt' }, 'needs jwks or a jwks_uri'],
      [{ jwks_uri: 'http://keys.example/' }, 'jwks_uri is not encrypted'],
      [{ auth_api: 'body', dpop_bound_access_tokens: true }, 'cannot go with auth_api'],
      [{ application_type: 'native', redirect_uris: ['https://localhost/'] }, 'a native app has http on'],
    ])
      expect(read(client)).toThrow(problem);
    expect(read({}, { dynamic_registration: { apis: [ORDERS] } })).toThrow("is no API's audience");
    const confidential = { jwks: JSON.stringify(jwks), admin: true, tokens: { rotate: false } };
    expect(read(confidential, { apis: [{ audience: ORDERS, client_id: 'a' }] })().warnings).toEqual([]);
  });
});

describe("an authorization's answer", () => {
  test('by form_post is a page of ours with no inline script, whose form works by hand', async () => {
    const state = '"><script>alert(1)</script>';
    const page = await server.web.open(person.browser, {
      response_mode: 'form_post',
      state,
      ui_locales: 'es',
    });
    expect(page).toMatchObject({ status: 200, heading: 'Continuar a Acme Web' });
    expect(page.dom.querySelectorAll('script:not([src])')).toEqual([]);
    expect(page.headers.get('content-security-policy')).not.toMatch(/form-action|sha256/);
    const [action, { body }] = page.form();
    expect((await page.request.finish({ left: true, url: `${action}?${body}` })).claims().sub).toBe(
      person.id,
    );
  });

  test.each([
    ['query', ({ url }) => new URL(url).searchParams],
    ['fragment', ({ url }) => new URLSearchParams(new URL(url).hash.slice(1))],
    ['form_post', (page) => page.form()[1].body],
  ])('by %s names the issuer, with a code or an error', async (response_mode, read) => {
    const ask = async (more) =>
      Object.fromEntries(read(await server.web.open(person.browser, { response_mode, ...more })));
    expect(await ask()).toMatchObject({ iss: server.issuer, code: expect.any(String) });
    expect(await ask({ response_type: 'id_token' })).toMatchObject({
      iss: server.issuer,
      error: 'unsupported_response_type',
      error_description: expect.stringContaining('response_type=code'),
    });
  });

  test('to what is off names the setting to change', async () => {
    const described = async (params) =>
      (await server.web.open(person.browser, { response_mode: 'query', ...params })).params.error_description;
    expect(await described({ response_type: 'code id_token' })).toContain('response_type=code');
    expect(await described({ code_challenge: undefined, code_challenge_method: undefined })).toMatch(
      /S256.*require_pkce/,
    );
    for (const code_challenge_method of ['plain', undefined])
      expect(await described({ code_challenge_method })).toContain('code_challenge_method=S256');

    expect(server.logs.filter((line) => /"web".*S256.*require_pkce/.test(line))).toHaveLength(1);

    const pushed = { client_id: 'machine', response_type: 'code', redirect_uri: 'https://machine.example/' };
    for (const [id, path, form, error, setting] of [
      ['web', 'token', { grant_type: 'password' }, 'unsupported_grant_type', 'auth_api'],
      ['web', 'token', { grant_type: 'client_credentials' }, 'unauthorized_client', 'grant_types'],
      ['web', 'device', { scope: 'openid' }, 'unauthorized_client', 'grant_types'],
      ['machine', 'par', pushed, 'unauthorized_client', 'grant_types'],
    ]) {
      const { body } = await post(server, `/oauth/${path}`, form, basic(id));
      expect(body).toEqual({ error, error_description: expect.stringContaining(setting) });
    }
  });

  test('reaches a native app on any loopback port or by its scheme, and nowhere else', async () => {
    const desktop = await server.app('desktop');
    for (const redirect_uri of [
      'http://127.0.0.1:50123/done',
      'http://[::1]:50124/done',
      'com.acme.app:/done',
    ]) {
      const page = await (await desktop.open(person.browser, { redirect_uri })).press('Allow');
      expect(page.url.split('?')[0]).toBe(redirect_uri);
      expect((await page.tokens()).claims().sub).toBe(person.id);
    }
    for (const redirect_uri of [
      'http://127.0.0.1:50123/other',
      'http://127.0.0.1:1@evil.example/done',
      'com.acme.evil:/done',
    ])
      expect(await desktop.open(person.browser, { redirect_uri })).toMatchObject({
        status: 400,
        left: false,
      });

    const moved = await (
      await server.app('dev')
    ).open(person.browser, { redirect_uri: 'http://localhost:4001/callback' });
    expect(moved.text).toContain('application_type: native');
  });
});
