// One `describe` for each file of server/protocols/oidc/patches/, with a test that fails without that patch.
// If one fails after an upgrade of oidc-provider, what the patch relies on has changed.
import { createSecretKey } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { jest } from '@jest/globals';
import Keygrip from 'keygrip';
import * as oidc from 'openid-client';
import { cookieSigner } from '../../../server/protocols/oidc/patches/sign-cookies.ts';
import { EVERYTHING, post } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { newKey } from '../../support/client-keys.js';
import { clock, MINUTE } from '../../support/clock.js';
import { nextTotp, withTotp } from '../../support/factors.js';
import { useServer, withServer } from '../../support/gatehouse.js';
import { credentials, registered, typePassword } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { eventually, times } from '../../support/wait.js';

const { loadPackage } = globalThis.outside;
const { Provider } = await loadPackage('oidc-provider');
const [key, otherKey, keyHost] = [await newKey(), await newKey(), await useReceiver()];

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const MACHINE = { grant_type: 'client_credentials', client_id: 'machine', client_secret: 'machine-secret' };
const noSecret = { client_secret: undefined };
const server = useServer({
  settings: {
    clients: [
      { client_id: 'tv', ...noSecret, redirect_uris: [], grant_types: [DEVICE_GRANT] },
      { client_id: 'publishing', ...noSecret, grant_types: ['client_credentials'], jwks_uri: keyHost.url },
      { client_id: 'mapped', claims: { plan: { value: 'pro' } } },
      { client_id: 'pushing', require_pushed_authorization_requests: true },
      { client_id: 'bound', dpop_bound_access_tokens: true, grant_types: ['client_credentials'] },
    ],
  },
});
let person;
beforeAll(async () => (person = await registered(server)));
afterEach(() => jest.restoreAllMocks());

const token = (form, headers) => post(server, '/oauth/token', form, headers);
const outcome = ({ status, body }) => body.error ?? status;
const proof = async (by = key) => ({ dpop: await by.proof('POST', `${server.issuer}/oauth/token`) });

async function enterUserCode(params) {
  const { body } = await post(server, '/oauth/device', { client_id: 'tv', scope: 'openid', ...params });
  return (await person.browser.open('/device')).submit({ user_code: body.user_code });
}

/** Pushes an authorization request, and gives a function that opens it. */
async function push(clientId, params) {
  const app = await server.app(clientId);
  const request = await app.request(params);
  const { href } = await oidc.buildAuthorizationUrlWithPAR(app.config, new URL(request.url).searchParams);
  return () => person.browser.open(href, request);
}

/** A speed patch changes no response, so its test looks at the provider and its Koa context for one request. */
async function watchRequest() {
  const { mock } = jest.spyOn(Provider.prototype, 'handleRequest');
  expect(outcome(await token(MACHINE))).toBe(200);
  return { provider: mock.contexts[0], ctx: mock.calls[0][0] };
}

test('every patch has a describe here, and every describe a patch', () => {
  const source = readFileSync(new URL(import.meta.url), 'utf8');
  const described = [...source.matchAll(/^describe\('(.+?)'/gm)].map(([, name]) => `${name}.ts`);
  expect(described.sort()).toEqual(readdirSync('server/protocols/oidc/patches').sort());
});

describe('cache-clients', () => {
  test("a known client's metadata is not read again", async () => {
    const { provider } = await watchRequest();
    const find = jest.spyOn(provider.Client.adapter, 'find');
    await token(MACHINE);
    await token({ ...MACHINE, client_id: 'unknown' });
    expect(find.mock.calls.map(([id]) => id)).toEqual(['unknown']);
  });
});

describe('classify-errors', () => {
  test.each([
    ['web', { response_type: 'none' }, 'response_type=code'],
    ['web', { response_type: 'id_token', response_mode: 'query' }, 'response_type=code'],
    ['web', { code_challenge: undefined, code_challenge_method: undefined }, 'require_pkce'],
    ['web', { code_challenge_method: undefined }, 'PKCE must use SHA-256'],
    ['web', { code_challenge_method: 'plain' }, 'PKCE must use SHA-256'],
    ['pushing', {}, 'require_pushed_authorization_requests'],
  ])('an authorization request of %s with %j is told of %s', async (id, params, advice) => {
    const page = await (await server.app(id)).open(person.browser, params);
    expect(page.params.error_description).toContain(advice);
  });

  test.each([
    ['web', 'token', { grant_type: 'password' }, 'auth_api'],
    ['web', 'token', { grant_type: 'client_credentials' }, 'grant_types'],
    ['web', 'device', { scope: 'openid' }, 'grant_types'],
    ['machine', 'par', { response_type: 'code', redirect_uri: 'https://machine.example/' }, 'grant_types'],
    ['bound', 'token', { grant_type: 'client_credentials' }, 'dpop_bound_access_tokens'],
  ])('%s at /oauth/%s with %j is told of %s', async (id, path, form, advice) => {
    const client = { client_id: id, client_secret: `${id}-secret` };
    const { body } = await post(server, `/oauth/${path}`, { ...client, ...form });
    expect(body.error_description).toContain(advice);
  });
});

describe('compare-hashed-secrets', () => {
  test('the provider, which has only the hash, accepts the secret and no other', async () => {
    expect(outcome(await token(MACHINE))).toBe(200);
    expect(outcome(await token({ ...MACHINE, client_secret: 'wrong' }))).toBe('invalid_client');
  });
});

describe('confirm-user-code', () => {
  test('a user code entered at our page leads straight to consent', async () => {
    expect((await (await enterUserCode()).press('Allow')).heading).toBe('Your device is connected');
  });
});

describe('consume-expired-pushed-requests', () => {
  test('a pushed request is answered once, even by two sign-ins that outlast it', async () => {
    const open = await push('web', { prompt: 'login' });
    const [first, second] = [await open(), await open()];
    clock.advance(2 * MINUTE);
    expect((await (await first.submit(credentials(person))).tokens()).claims().sub).toBe(person.id);
    expect((await second.reload()).params.error).toBe('invalid_request_uri');
  });
});

describe('detect-device-denial', () => {
  test('a user who denies a device is told so, and not that the code has expired', async () => {
    expect((await (await enterUserCode()).press('Deny')).heading).toBe('The device was not connected');
  });
});

describe('detect-replays', () => {
  test('of parallel requests with one DPoP proof, one gets a token', async () => {
    const headers = await proof();
    const answers = await times(8, () => token(MACHINE, headers));
    expect(answers.map(outcome).sort()).toEqual([200, ...Array(7).fill('invalid_grant')]);
  });
});

describe('disguise-jwts', () => {
  test('a JWT can be revoked', async () => {
    const machine = await server.app('machine');
    const { access_token } = await machine.machineToken();
    await machine.revoke(access_token);
    expect((await machine.introspect(access_token)).active).toBe(false);
  });

  test('introspection shows its jti and not the token, and userinfo refuses a disguised one', async () => {
    const answer = await oidc.tokenIntrospection(server.web.config, person.tokens.access_token, {
      other: 'field',
    });
    expect(answer).toMatchObject({ active: true, jti: expect.stringMatching(/^[\w-]{43}$/) });
    await expect(
      server.web.userinfo({ access_token: person.tokens.access_token.replaceAll('.', '~') }),
    ).rejects.toMatchObject({ status: 401 });
  });
});

describe('hide-audience', () => {
  test('userinfo accepts a token that has an audience', async () => {
    expect((await server.web.userinfo(person.tokens)).sub).toBe(person.id);
  });
});

describe('keep-taking-nonces', () => {
  test('while DPoP nonces are off, a client that still sends one gets on, and no other is offered one', async () => {
    const ask = async (nonce) =>
      token(MACHINE, { dpop: await key.proof('POST', `${server.issuer}/oauth/token`, undefined, { nonce }) });
    const [plain, stale] = [await ask(), await ask('from-before')];
    expect([outcome(plain), plain.headers.get('dpop-nonce')]).toEqual([200, null]);
    expect(outcome(stale)).toBe('use_dpop_nonce');
    expect(outcome(await ask(stale.headers.get('dpop-nonce')))).toBe(200);
  });
});

describe('keep-zero-max-age', () => {
  test("a device's max_age=0 asks a signed-in user to sign in again", async () => {
    expect((await enterUserCode({ max_age: 0 })).input('password')).not.toBeNull();
  });
});

describe('pass-claims-through', () => {
  test('a claim that only one client has is in its ID token and at userinfo', async () => {
    const app = await server.app('mapped');
    const tokens = await (await app.open(person.browser)).tokens();
    expect([tokens.claims().plan, (await app.userinfo(tokens)).plan]).toEqual(['pro', 'pro']);
  });
});

describe('read-dpop-key', () => {
  test("a public client's refresh token is bound to the key of the first proof that comes with it", async () => {
    const refresh = ({ refresh_token }, headers) =>
      token({ grant_type: 'refresh_token', client_id: 'spa', refresh_token }, headers);
    const unbound = await (await (await server.app('spa')).open(person.browser)).tokens();
    const { body: bound } = await refresh(unbound, await proof());
    expect(outcome(await refresh(bound, await proof(otherKey)))).toBe('invalid_grant');
    expect(outcome(await refresh(bound, await proof()))).toBe(200);
  });
});

describe('rebuild-request', () => {
  test("endpoints are under the issuer's host and path, whatever the request was addressed to", () =>
    withServer({ env: { GATEHOUSE_ISSUER: 'https://id.example/auth' } }, ({ web }) => {
      expect(web.config.serverMetadata().token_endpoint).toBe('https://id.example/auth/oauth/token');
    }));

  test('the provider reads the whole of a long body', async () => {
    const { body } = await token({ padding: 'é'.repeat(9000), ...MACHINE });
    expect(body.scope).toBe('orders:read orders:write');
  });
});

describe('release-requests', () => {
  test('the context of an answered request holds on to nothing', async () => {
    const { ctx } = await watchRequest();
    await eventually(() => !ctx.res || ctx.res.closed, 'the response to close');
    const held = [ctx, ctx.oidc].flatMap((holder) => Object.keys(holder).filter((name) => holder[name]));
    expect(held).toEqual([]);
  });

  test('the provider is done with a request once its connection is, even one cut short', async () => {
    const form = 'grant_type=client_credentials&client_id=machine&client_secret=machine-secret';
    const request = `POST /oauth/token HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: ${form.length}\r\n\r\n${form}`;
    const before = server.logs.length;
    for (const cut of ['destroy', 'resetAndDestroy']) {
      await times(10, async (index) => {
        const socket = connect(server.variables.PORT, 'localhost');
        await new Promise((sent) => socket.write(request.repeat(3), sent));
        if (index % 2) await once(socket, 'data');
        await once(socket[cut](), 'close');
      });
    }
    expect(await server.web.stillWorks(await (await server.web.open(person.browser)).tokens())).toEqual(
      EVERYTHING,
    );
    expect(server.logs.slice(before).filter((line) => /TypeError|"level":("error"|50)/.test(line))).toEqual(
      [],
    );
  });
});

describe('reload-client-keys', () => {
  test('a key withdrawn from a jwks_uri stops working within five minutes', async () => {
    const authenticate = async () =>
      outcome(
        await token({ grant_type: 'client_credentials', ...(await key.assertion(server, 'publishing')) }),
      );
    keyHost.answer = () => ({ body: key.jwks });
    expect(await authenticate()).toBe(200);
    keyHost.answer = () => ({ body: otherKey.jwks });
    clock.advance(5 * MINUTE);
    expect(await authenticate()).toBe('invalid_client');
  });
});

describe('replace-response-modes', () => {
  test('form_post is answered by our page, which has no inline script', async () => {
    const page = await server.web.open(person.browser, { response_mode: 'form_post' });
    expect(page.dom.querySelectorAll('script:not([src])').map(String)).toEqual([]);
    expect(page.form()[1].body.has('code')).toBe(true);
  });
});

describe('restore-scope', () => {
  const params = { scope: 'openid offline_access' };

  test.each([
    ['in the URL', async () => (await server.app('web')).open(person.browser, params)],
    ['in a pushed request', async () => (await push('web', params))()],
  ])('offline_access %s is granted without prompt=consent', async (_, open) => {
    expect((await (await open()).tokens()).scope).toBe('openid offline_access');
  });
});

describe('rotate-in-one-step', () => {
  test('a refresh token used twice within its grace period has one successor', async () => {
    const tokens = await (await server.web.open(person.browser)).tokens();
    const [first, second] = await times(2, () => server.web.refresh(tokens));
    expect(first.refresh_token).not.toBe(tokens.refresh_token);
    expect(second.refresh_token).toBe(first.refresh_token);
  });
});

describe('sign-cookies', () => {
  test("checking the provider's cookie takes one HMAC, with a prepared key", async () => {
    const page = await server.web.open(new Browser(server));
    const [crypto, modules] = [await loadPackage('node:crypto'), await loadPackage('node:module')];
    const { mock } = jest.spyOn(crypto.default, 'createHmac');
    modules.syncBuiltinESMExports();
    try {
      await page.reload();
      const keys = mock.calls.filter(([hash]) => hash === 'sha1').map(([, used]) => used.type);
      expect(keys).toEqual(['secret']);
    } finally {
      jest.restoreAllMocks();
      modules.syncBuiltinESMExports();
    }
  });

  test("a signature is the one that Keygrip makes, and an older key's is valid", () => {
    const keys = ['new', 'old'].map((name) => createSecretKey(name.repeat(11), 'utf8'));
    const asText = keys.map((key) => key.export().toString('base64url'));
    const ours = cookieSigner(keys);
    expect(ours.sign('a=b')).toBe(new Keygrip(asText).sign('a=b'));
    expect(ours.index('a=b', new Keygrip(asText.slice(1)).sign('a=b'))).toBe(1);
    expect(ours.verify('a=c', ours.sign('a=b'))).toBe(false);
  });
});

describe('supply-sessions', () => {
  test('the provider uses our session and its id, and keeps none of its own', async () => {
    const { browser, id } = await registered(server);
    const tokens = await (await (await server.app('lax')).open(browser, { prompt: 'none' })).tokens();
    const sessions = await server.sql('select id from sessions where account_id = $1', [id]);
    expect(sessions).toEqual([{ id: tokens.claims().sid }]);
    expect(browser.setCookies.filter((line) => !line.startsWith('gatehouse_'))).toEqual([]);
  });
});

describe('unbind-interactions', () => {
  test('a request that began in one session finishes in the next', async () => {
    const page = await typePassword(server, person, { browser: person.browser });
    expect((await page.tokens()).claims().sub).toBe(person.id);
  });
});

describe('update-acr-and-amr', () => {
  test('a refreshed ID token no longer claims a second factor that has been removed', async () => {
    const owner = await withTotp(await registered(server));
    const page = await (await typePassword(server, owner)).submit({ code: await nextTotp(owner) });
    const tokens = await page.tokens();
    expect(tokens.claims().acr).toBe('urn:gatehouse:mfa');
    const account = await owner.browser.open('/account');
    const remove = account.dom.querySelector('a[href*="/factors/"][href*="/remove"]').getAttribute('href');
    await (await owner.browser.open(remove)).submit();
    const refreshed = await server.web.refresh(tokens);
    expect(refreshed.claims()).toMatchObject({ acr: 'urn:gatehouse:basic', amr: ['pwd'] });
  });
});
