import { decodeJwt } from 'jose';
import { Webhook } from 'standardwebhooks';
import { adminApi, adminClient } from '../../admin/support.js';
import { post } from '../../support/app.js';
import { clock, MINUTE } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { check } from '../../support/gateway.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { registered } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { ORDERS } from '../../support/settings.js';

const { parseSettings } = await globalThis.outside.load('server/config/settings-file.js');

const SHOP = 'https://shop.example';
const SECRET = `whsec_${btoa('the secret of the claims hook')}`;
const hook = await useReceiver(() => ({ body: {} }));
const settings = {
  roles: { clerk: { permissions: ['shop:read'] }, manager: { permissions: ['shop:read', 'shop:refund'] } },
  claims: {
    tenant: { from: 'app_metadata.tenant.id' },
    'https://acme.example/theme': { from: 'user_metadata.theme', in: ['userinfo'] },
    policy: { value: 'readwrite', in: ['id_token'], scope: 'storage' },
    tier: { value: 2, in: ['access_token'] },
  },
  hooks: { claims: { url: hook.url, secret: SECRET } },
  clients: [
    adminClient,
    apiClient('mobile', 'body', { apis: [SHOP], add_scopes: ['groups'] }),
    { client_id: 'till', apis: [SHOP] },
    { client_id: 'shop-robot', apis: [SHOP], redirect_uris: [], grant_types: ['client_credentials'] },
    { client_id: 'wiki', add_scopes: ['profile', 'email', 'groups'] },
    {
      client_id: 'own',
      claims: {
        tenant: { value: ['fixed'] },
        email: { from: 'user_metadata.email' },
        inherited: { from: 'app_metadata.constructor' },
      },
    },
  ],
  apis: [
    { audience: ORDERS, scopes: ['orders:read', 'orders:write'], client_id: 'orders-api' },
    { audience: 'https://billing.example', scopes: ['billing:read'] },
    { audience: SHOP, scopes: ['shop:read', 'shop:refund'], rbac: true, client_id: 'orders-api' },
  ],
};
const server = useServer({ settings });
const [api, json] = [adminApi(server), jsonApi(server)];

let ana;
beforeAll(async () => {
  await api('POST groups', { name: 'Sales <b>& co', roles: ['clerk'] });
  ana = await registered(server);
  await api(`PATCH users/${ana.id}`, {
    username: 'Ana.Silva',
    picture: 'https://cdn.example/ana.png',
    groups: ['Sales <b>& co'],
    appMetadata: { tenant: { id: 42 }, secret: 'unmapped' },
    userMetadata: { theme: 'dark', email: 'ceo@example.com' },
  });
});

async function signIn(clientId, params, person = ana) {
  const app = await server.app(clientId);
  const tokens = await (await app.open(person.browser, params)).tokens();
  return { app, tokens, id: tokens.id_token && tokens.claims(), access: decodeJwt(tokens.access_token) };
}
const refresh = ({ refresh_token }, client_id = 'web') =>
  post(server, '/oauth/token', {
    grant_type: 'refresh_token',
    refresh_token,
    client_id,
    client_secret: `${client_id}-secret`,
  });

describe('standard claims', () => {
  test('profile gives the username and picture, and groups gives the groups in all three places', async () => {
    const { app, tokens, id, access } = await signIn('web', { scope: 'openid profile groups' });
    const shared = { groups: ['Sales <b>& co'], roles: ['user', 'clerk'] };
    const profile = {
      preferred_username: 'Ana.Silva',
      nickname: 'Ana.Silva',
      picture: 'https://cdn.example/ana.png',
    };
    expect(id).toMatchObject({ ...shared, ...profile });
    expect(await app.userinfo(tokens)).toMatchObject({ ...shared, ...profile });
    expect(access).toMatchObject(shared);
    expect(await app.introspect(tokens.access_token)).toMatchObject(shared);
    expect(access.preferred_username ?? id.email).toBeUndefined();
    expect((await check(server, tokens.access_token)).headers.get('x-user-role')).toBe('user,clerk');
  });

  test('without their scopes there are none of these', async () => {
    const { app, tokens, id, access } = await signIn('web', { scope: 'openid' });
    for (const claims of [id, access, await app.userinfo(tokens)])
      expect(claims.groups ?? claims.preferred_username ?? claims.picture).toBeUndefined();
  });

  test('a user with no username goes by their email address, only with the email scope', async () => {
    const bo = await registered(server);
    expect(bo.tokens.claims()).toMatchObject({ preferred_username: bo.email });
    expect(bo.tokens.claims()).not.toHaveProperty('nickname');
    expect((await signIn('web', { scope: 'openid profile' }, bo)).id).not.toHaveProperty(
      'preferred_username',
    );
  });

  test('add_scopes are granted to an app that asks only for openid', async () => {
    const { tokens, id } = await signIn('wiki', { scope: 'openid' });
    expect(tokens.scope.split(' ').sort()).toEqual(['email', 'groups', 'openid', 'profile']);
    expect(id).toMatchObject({ email: ana.email, groups: ['Sales <b>& co'] });
  });

  test('past 100 groups, the access token points to userinfo', async () => {
    const bo = await registered(server);
    await server.sql(
      `with made as (insert into groups select 'g' || n, 'g' || n, 'g' || n, null, '{}', now(), now()
         from generate_series(1, 101) n returning id)
       insert into group_members select $1, id from made`,
      [bo.id],
    );
    const { app, tokens, id, access } = await signIn('web', { scope: 'openid groups' }, bo);
    expect([access.groups, access.groups_overage]).toEqual([undefined, true]);
    expect([id.groups.length, (await app.userinfo(tokens)).groups.length]).toEqual([101, 101]);
    await api(`DELETE groups/g1/members/${bo.id}`);
    expect(decodeJwt((await app.refresh(tokens)).access_token).groups).toHaveLength(100);
  });
});

describe('mappings', () => {
  test('each claim is in the places that it names, and a missing value leaves it out', async () => {
    const { app, tokens, id, access } = await signIn('web');
    const pick = (claims) => [
      claims.tenant,
      claims['https://acme.example/theme'],
      claims.tier,
      claims.policy,
    ];
    expect(pick(id)).toEqual([42, undefined, undefined, undefined]);
    expect(pick(access)).toEqual([42, undefined, 2, undefined]);
    expect(pick(await app.userinfo(tokens))).toEqual([42, 'dark', undefined, undefined]);
    expect(JSON.stringify([id, access])).not.toContain('unmapped');
    expect((await registered(server)).tokens.claims()).not.toHaveProperty('tenant');
  });

  test('a claim with a scope comes only with that scope, which needs no API', async () => {
    const { app, tokens, id } = await signIn('web', { scope: 'openid storage' });
    expect([tokens.scope, id.policy]).toEqual(['openid storage', 'readwrite']);
    expect((await app.refresh(tokens, { scope: 'openid' })).claims()).not.toHaveProperty('policy');
  });

  test('a client’s own mappings win, and an email address that one replaces is not called verified', async () => {
    const { id } = await signIn('own');
    expect(id).toMatchObject({ tenant: ['fixed'], email: 'ceo@example.com' });
    expect(id.email_verified ?? id.inherited).toBeUndefined();
  });

  test('the JSON API’s tokens have them, and a machine’s has the constants', async () => {
    const bo = await json.registered();
    await api(`PATCH users/${bo.id}`, { appMetadata: { tenant: { id: 7 } }, groups: ['Sales <b>& co'] });
    const { accessToken, user } = await json.refresh(bo);
    expect(decodeJwt(accessToken)).toMatchObject({ tenant: 7, tier: 2, groups: ['Sales <b>& co'] });
    expect(user.roles).toEqual(['user', 'clerk']);
    const machine = decodeJwt((await (await server.app('machine')).machineToken()).access_token);
    expect([machine.tier, machine.tenant, machine.roles]).toEqual([2, undefined, undefined]);
  });

  test('claims past 8 KiB get an error that names the limit, and use nothing up', async () => {
    const bo = await registered(server);
    await api(`PATCH users/${bo.id}`, { appMetadata: { tenant: { id: 'x'.repeat(9000) } } });
    const { status, body } = await refresh(bo.tokens);
    expect([status, body.error, body.error_description]).toEqual([
      400,
      'invalid_request',
      expect.stringContaining('8 KiB'),
    ]);
    await api(`PATCH users/${bo.id}`, { appMetadata: { tenant: { id: 'x'.repeat(8000) } } });
    clock.advance(MINUTE);
    expect(await check(server, (await refresh(bo.tokens)).body.access_token)).toMatchObject({ status: 200 });
  });

  test.each([
    ['sub: { from: email }', 'claims.sub is a protocol claim'],
    ['roles: { value: admin }', 'claims.roles is a protocol claim'],
    ['plan: { from: password_hash }', 'claims.plan.from must be one of id, username'],
    ['plan: { from: email.domain }', 'claims.plan.from must be one of'],
    ['plan: { from: id, value: x }', 'claims.plan.from or value is required, and not both'],
    [`plan: { value: ${'x'.repeat(8200)} }`, 'claims.plan takes the custom claims past their limit of 8 KiB'],
  ])('a wrong mapping stops the start, with its line (%#)', (mapping, problem) => {
    expect(() => parseSettings(`claims:\n  ${mapping}\n`, 'file', {}, true)).toThrow(
      `file, line 2: ${problem}`,
    );
  });

  test('a constant keeps its type in the file and in the admin API, which also refuses a protocol claim', async () => {
    const value = { n: 1.5, yes: true, zip: '0123', quoted: 'true', list: [1, 'a'] };
    const yaml = "claims: { c: { value: { n: 1.5, yes: true, zip: 0123, quoted: 'true', list: [1, a] } } }";
    expect(parseSettings(yaml, 'file', {}, true).settings.claims.c.value).toEqual(value);
    const made = await api('POST clients', { kind: 'machine', claims: { c: { value } } });
    expect(made.claims.c.value).toEqual(value);
    expect(await api(`PATCH clients/${made.client_id}`, { claims: { aud: { value: 'x' } } })).toMatchObject({
      refused: 400,
      fields: { 'claims.aud': expect.stringContaining('aud is a protocol claim') },
    });
  });

  test('the consent page lists the roles, groups and custom claims that a third party will see', async () => {
    const page = await (await server.app('partner')).open(ana.browser, { scope: 'openid groups storage' });
    for (const line of [
      'See your roles: user, clerk',
      'See your groups: Sales <b>& co',
      'See “tenant”: 42',
      'See “policy”: readwrite',
      'See other details that Acme adds about you',
    ])
      expect(page.text).toContain(line);
    expect((await (await page.press('Allow')).tokens()).claims().groups).toEqual(['Sales <b>& co']);
  });
});

describe('an API with rbac', () => {
  const scope = 'openid shop:read shop:refund';

  test('a token has only the scopes that the roles permit, judged again at each refresh', async () => {
    const bo = await registered(server);
    await api(`PATCH users/${bo.id}`, { roles: ['manager', 'constructor'], groups: ['Sales <b>& co'] });
    let { app, tokens } = await signIn('till', { scope }, bo);
    expect(tokens.scope).toBe(scope);
    for (const [change, left] of [
      [{ roles: [] }, 'openid shop:read'],
      [{ groups: [] }, 'openid'],
      [{ roles: ['manager'] }, scope],
    ]) {
      await api(`PATCH users/${bo.id}`, change);
      tokens = await app.refresh(tokens);
      expect([tokens.scope, decodeJwt(tokens.access_token).scope]).toEqual([left, left]);
    }
  });

  test('asking for a scope by name at refresh, or through the JSON API, gives no more', async () => {
    const { app, tokens } = await signIn('till', { scope });
    expect(
      decodeJwt((await app.refresh(tokens, { scope: 'shop:refund' })).access_token).scope,
    ).toBeUndefined();
    expect(decodeJwt((await json.registered()).accessToken).scope).not.toContain('shop:');
  });

  test('other APIs, and machine-to-machine clients, are not affected', async () => {
    expect((await signIn('web', { scope: 'orders:write' })).access.scope).toBe('orders:write');
    expect((await (await server.app('shop-robot')).machineToken()).scope).toBe('shop:read shop:refund');
  });
});

describe('the claims hook', () => {
  test('it gets a signed question, and its claims are in the tokens', async () => {
    hook.answer = () => ({ body: { accessToken: { plan: 'pro', tenant: 1 }, idToken: { seat: 3 } } });
    const { id, access } = await signIn('till', { scope: 'openid shop:read shop:refund' });
    expect([access.plan, access.tenant, access.seat, id.seat, id.tenant]).toEqual([
      'pro',
      1,
      undefined,
      3,
      42,
    ]);
    const { body, headers } = hook.all.at(-1);
    expect(new Webhook(SECRET).verify(body, headers)).toEqual({
      user: expect.objectContaining({
        id: ana.id,
        groups: ['Sales <b>& co'],
        appMetadata: expect.any(Object),
      }),
      clientId: 'till',
      audience: SHOP,
      scope: 'openid shop:read',
      grantType: 'authorization_code',
      organization: null,
    });
    expect(body).not.toMatch(/argon|hash/i);
  });

  test.each([
    [500, 'it answered 500'],
    [{ body: '<html>' }, 'its answer is not JSON'],
    [{ body: { access_token: { a: 1 } } }, 'may have only the objects accessToken and idToken'],
    [{ body: { accessToken: { sub: 'root' } } }, 'its claim sub is a protocol claim'],
    [{ body: { idToken: { acr: 'urn:gatehouse:mfa' } } }, 'its claim acr is a protocol claim'],
    [{ body: { idToken: { big: 'x'.repeat(200_000) } } }, 'limit of 8 KiB'],
  ])('a bad answer gives a 503, and the refresh token is not used up (%#)', async (answer, cause) => {
    const { tokens } = await signIn('web');
    hook.answer = () => answer;
    const { status, headers, body } = await refresh(tokens);
    expect([status, headers.get('retry-after'), body.error]).toEqual([503, '2', 'temporarily_unavailable']);
    expect(body.error_description).toContain(cause);
    hook.answer = () => 204;
    clock.advance(MINUTE);
    expect((await refresh(tokens)).status).toBe(200);
  });

  test('while it is down, a code and a JSON refresh can be sent again, and the admin API shows the fault', async () => {
    const [page, bo] = [await server.web.open(ana.browser), await json.registered()];
    hook.answer = () => 502;
    await expect(page.tokens()).rejects.toMatchObject({ cause: { status: 503 } });
    expect(refusal(await json.refresh(bo))).toBe('503 UNAVAILABLE');
    expect((await api('GET faults')).items).toEqual([expect.objectContaining({ name: 'claims_hook' })]);
    hook.answer = () => ({ body: {} });
    clock.advance(MINUTE / 2);
    expect((await page.tokens()).claims().sub).toBe(ana.id);
    expect((await json.refresh(bo)).status).toBe(200);
  });

  test('deny refuses the tokens everywhere, and is in the audit log', async () => {
    const [{ tokens }, bo] = [await signIn('web'), await json.registered()];
    hook.answer = () => ({ body: { deny: true, reason: 'unpaid' } });
    expect((await refresh(tokens)).body.error).toBe('invalid_grant');
    await expect(signIn('web')).rejects.toMatchObject({ error: 'invalid_grant' });
    await expect((await server.app('machine')).machineToken()).rejects.toMatchObject({
      error: 'unauthorized_client',
    });
    expect(refusal(await json.loginAgain(bo))).toBe('403 ACCESS_DENIED');
    expect((await api(`GET users/${bo.id}/sessions`)).items).toHaveLength(1);
    expect((await api('GET audit?type=access.denied')).items).toHaveLength(4);
  });

  test('with on_error: allow, tokens are issued without its claims; and an API’s own groups scope stays its own', async () => {
    const hooks = { claims: { ...settings.hooks.claims, on_error: 'allow' } };
    const apis = settings.apis.map((one) => ({ ...one, scopes: [...one.scopes, 'groups'] }));
    await server.restart({ settings: { hooks, apis, clients: [] } });
    hook.answer = () => ({ body: { accessToken: { plan: 'pro', scope: 'all' } } });
    const { id, access } = await signIn('web', { scope: 'openid groups' });
    expect([access.scope, access.tenant, access.plan]).toEqual(['openid groups', 42, undefined]);
    expect(access.groups ?? id.groups).toBeUndefined();
    expect(server.logs.join()).toContain('An API has a scope named groups');
  });
});
