import { decodeJwt } from 'jose';
import { post } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { clock, MINUTE } from '../support/clock.js';
import { dump } from '../support/dump.js';
import { useServer } from '../support/gatehouse.js';
import { apiClient, jsonApi } from '../support/json-api.js';
import { registered } from '../support/people.js';
import { useReceiver } from '../support/receiver.js';
import { adminApi, adminClient, inConsole, VIEWER } from './support.js';

const SHOP = 'https://shop.example';
const hook = await useReceiver(() => ({ body: { accessToken: { plan: 'pro' } } }));
const server = useServer({
  settings: {
    roles: { clerk: { permissions: ['shop:read'] } },
    claims: { tenant: { from: 'app_metadata.tenant' } },
    hooks: { claims: { url: hook.url, secret: 'the-secret-of-the-claims-hook' } },
    clients: [adminClient, apiClient('page', 'cookie')],
  },
});
const api = adminApi(server);

let admin, ana;
beforeAll(async () => {
  [admin, ana] = [await inConsole(server, api), await registered(server)];
  await api('POST apis', { audience: SHOP, scopes: ['shop:read', 'shop:refund'], rbac: true });
  await api('POST groups', { name: 'Sales', roles: ['clerk'] });
  await api(`PATCH users/${ana.id}`, { groups: ['Sales'], appMetadata: { tenant: '<b>acme' } });
});

async function newApp(more) {
  const settings = {
    kind: 'web',
    redirect_uris: ['https://shop.example/callback'],
    first_party: true,
    apis: [SHOP],
  };
  const client = await api('POST clients', { ...settings, ...more });
  server.settings.clients.push(client);
  const app = await server.app(client.client_id);
  const { client_id, client_secret } = client;
  return Object.assign(app, {
    path: `/admin/apps/${client_id}`,
    problems: async () => (await api(`GET clients/${client_id}/problems`)).items,
    token: (form, headers) =>
      post(server, '/oauth/token', { client_id, ...(client_secret && { client_secret }), ...form }, headers),
    async code() {
      const { params, request } = await app.open(ana.browser);
      const [redirect_uri] = client.redirect_uris;
      return {
        grant_type: 'authorization_code',
        code: params.code,
        code_verifier: request.verifier,
        redirect_uri,
      };
    },
  });
}

describe('an app’s refused requests', () => {
  test('a wrong redirect URI is shown as text on the error page, and an admin can add it', async () => {
    const app = await newApp();
    const redirect_uri = 'https://shop.example/callback/';
    const markup = await app.open(ana.browser, { redirect_uri: 'https://x.example/<a href=//x>go</a>' });
    expect([markup.text.includes('<a href=//x>go</a>'), markup.dom.querySelector('main a')]).toEqual([
      true,
      null,
    ]);
    for (let sent = 0; sent < 2; sent++)
      expect((await app.open(ana.browser, { redirect_uri })).text).toContain(redirect_uri);
    expect((await app.problems())[0]).toMatchObject({
      error: 'invalid_redirect_uri',
      count: 2,
      detail: `It sent redirect_uri ${redirect_uri}; you registered https://shop.example/callback. They differ only in the slash at the end.`,
    });

    const viewer = await inConsole(server, api, VIEWER);
    expect((await viewer.browser.open(app.path)).text).not.toContain('Add URI');
    const question = await (await admin.browser.open(app.path)).follow('Add URI');
    expect(question.text).toContain(`Add ${redirect_uri} only if it is your app’s own`);
    const { text } = await question.press('Add redirect URI');
    expect(text).not.toContain('Add URI');
    expect(text).toContain(`This is fixed: ${redirect_uri} is now registered.`);
    expect((await app.open(ana.browser, { redirect_uri })).params.code).toBeDefined();
  });

  const again = async (app, change) => app.token({ ...(await app.code()), ...change });
  test.each([
    [
      'invalid_client',
      'a client secret that is not this app’s',
      (app) => again(app, { client_secret: 'hunter2-old' }),
    ],
    [
      'invalid_client',
      'did not authenticate with its client secret',
      (app) => again(app, { client_secret: '' }),
    ],
    ['invalid_grant', 'code that has expired', (app) => again(app, { code: 'hunter2-code' })],
    [
      'invalid_grant',
      'code_verifier was missing',
      (app) => again(app, { code_verifier: 'hunter2'.repeat(7) }),
    ],
    ['invalid_grant', 'was not the one in its authorization', (app) => again(app, { redirect_uri: SHOP })],
    [
      'invalid_grant',
      'for the second time',
      (app) => app.code().then(async (form) => (await app.token(form), app.token(form))),
    ],
    [
      'invalid_grant',
      'issued to another client',
      (app) => app.token({ grant_type: 'refresh_token', refresh_token: ana.tokens.refresh_token }),
    ],
    [
      'invalid_grant',
      'refresh token that has expired',
      (app) => app.token({ grant_type: 'refresh_token', refresh_token: 'hunter2' }),
    ],
    [
      'invalid_request',
      'PKCE is required',
      (app) => app.open(ana.browser, { code_challenge: undefined, code_challenge_method: undefined }),
    ],
    [
      'invalid_target',
      `API https://other.example/?key=…; it may call ${SHOP}`,
      (app) => app.open(ana.browser, { resource: 'https://other.example/?key=hunter2' }),
    ],
    [
      'invalid_scope',
      '“orders:read” was refused',
      (app) => app.open(ana.browser, { scope: 'openid orders:read' }),
    ],
    [
      'login_required',
      'prompt=none, and the user is not signed in',
      (app) => app.open(new Browser(server), { prompt: 'none' }),
    ],
    [
      'invalid_redirect_uri',
      'https://…@shop.example/cb?token=…&…#…',
      (app) =>
        app.open(ana.browser, {
          redirect_uri: 'https://a:hunter2@shop.example/cb?token=hunter2&hunter2#hunter2',
        }),
    ],
    [
      'invalid_request',
      `post_logout_redirect_uri ${SHOP}/bye; you registered none`,
      (app) =>
        new Browser(server).open(app.signOutUrl(undefined, { post_logout_redirect_uri: `${SHOP}/bye` })),
    ],
    [
      'unauthorized_client',
      'may not use client_credentials',
      (app) => app.token({ grant_type: 'client_credentials' }),
    ],
    ['INVALID_CLIENT', 'JSON API, which is off', (app) => jsonApi(server, app.client.client_id).login(ana)],
  ])('%s: %s', async (error, detail, send) => {
    const app = await newApp();
    await send(app);
    const problems = await app.problems();
    expect(problems).toEqual([
      expect.objectContaining({
        error,
        detail: expect.stringContaining(detail),
        fix: expect.stringMatching(/\w.*\.$/),
      }),
    ]);
    expect(JSON.stringify(problems)).not.toMatch(/hunter2/);
  });

  test('a reused refresh token, an ended grant, a refused user and a failing hook each say so', async () => {
    const app = await newApp();
    const refresh = ({ body }) =>
      app.token({ grant_type: 'refresh_token', refresh_token: body.refresh_token });
    const [first, other] = [await app.token(await app.code()), await app.token(await app.code())];
    await refresh(first);
    clock.advance(MINUTE);
    await refresh(first);
    hook.answer = () => 500;
    await refresh(other);
    await api(`PATCH clients/${app.client.client_id}`, { access: { groups: ['Finance'] } });
    await refresh(other);
    await app.open(ana.browser, { prompt: 'none' });
    expect((await app.problems()).map(({ detail }) => detail).reverse()).toEqual(
      [
        'already been replaced',
        'claims hook failed',
        'grant that has ended',
        'access rule does not admit',
      ].map((part) => expect.stringContaining(part)),
    );
    expect(await dump(server)).not.toContain(first.body.refresh_token);
  });

  test('an origin that is not allowed is named, at the token endpoint and in the JSON API', async () => {
    const [app, origin] = [await newApp({ kind: 'spa' }), 'https://preview.example'];
    await app.token(await app.code(), { origin });
    await fetch(`${server.origin}/v1/auth/login`, { method: 'OPTIONS', headers: { origin } });
    for (const [problem] of [await app.problems(), (await api('GET clients/page/problems')).items])
      expect(problem.missing).toEqual({ setting: 'allowed_origins', value: origin });
  });

  test('a flood keeps 20 of them, and soon costs no more writes', async () => {
    const app = await newApp();
    const send = (n) =>
      app.open(ana.browser, { redirect_uri: `https://flood.example/${n}/${'x'.repeat(3000)}` });
    clock.advance(MINUTE - (clock.now() % MINUTE));
    for (let n = 1; n <= 35; n++) await send(n);
    const problems = await app.problems();
    expect([problems.length, problems[0].detail]).toEqual([20, expect.stringContaining('/30/')]);
    expect(JSON.stringify(problems).length).toBeLessThan(20_000);
    expect(problems.some(({ missing }) => missing)).toBe(false);
  });
});

describe('the token preview', () => {
  test('has what real tokens have, but for the claims of one sign-in', async () => {
    const app = await newApp({ add_scopes: ['groups'] });
    const scope = 'openid profile email shop:read shop:refund';
    const preview = await api(`GET clients/${app.client.client_id}/token-preview?user=${ana.email}`);
    expect(JSON.parse(hook.all.at(-1).body).preview).toBe(true);
    const tokens = await (await app.open(ana.browser, { scope })).tokens();
    const perSignIn = ['iat', 'exp', 'jti', 'sid', 'grant_id', 'auth_time', 'acr', 'amr', 'nonce'];
    const lasting = (token) =>
      Object.fromEntries(Object.entries(decodeJwt(token)).filter(([name]) => !perSignIn.includes(name)));
    expect(preview).toMatchObject({ refusal: null, notGranted: [{ scope: 'shop:refund' }] });
    expect(preview.accessToken).toEqual(lasting(tokens.access_token));
    expect(preview.idToken).toEqual(lasting(tokens.id_token));
    expect(preview.userinfo).toEqual(await app.userinfo(tokens));
    expect(preview.accessToken).toMatchObject({ plan: 'pro', tenant: '<b>acme', groups: ['Sales'] });
  });

  test('in the console it says why there would be no tokens, or no such user', async () => {
    const app = await newApp({ access: { groups: ['Sales'] } });
    const preview = (user) => admin.browser.open(`${app.path}/tokens?user=${user}`);
    expect((await preview(ana.email)).text).toContain('"tenant": "<b>acme"');
    expect((await preview(admin.email)).text).toContain('none of the roles and groups that this app admits');
    expect((await preview('nobody@example.com')).alert).toContain('There is no user');
  });
});

test('the app’s form sets access, sign-in, scopes and claims, and refuses a wrong claim beside its field', async () => {
  const app = await newApp();
  const form = await admin.browser.open(`${app.path}/edit`);
  const typed = {
    redirect_uris: `${SHOP}/callback`,
    'access.groups': 'Salse\r\nField staff',
    'sign_in.methods': 'passkey',
    require_factor: 'true',
    add_scopes: 'groups',
    claims: 'seats: { value: 5, in: [id_token] }',
  };
  for (const [claims, problem] of [
    ['sub: { value: x }', 'claims.sub is a protocol claim'],
    ['a: [', 'not valid YAML'],
  ]) {
    const refused = await form.submit({ ...typed, claims });
    expect([
      refused.dom.querySelector('#claims').text,
      refused.dom.querySelector('.field-problem').text,
    ]).toEqual([claims, expect.stringContaining(problem)]);
  }
  await api('POST groups', { name: 'field staff' });
  const { text } = await form.submit(typed);
  expect(text).toContain('Members of Field staff');
  expect(text.match(/No group is named “.*?”/g)).toEqual(['No group is named “Salse”']);
  expect(await api(`GET clients/${app.client.client_id}`)).toMatchObject({
    access: { roles: [], groups: ['Salse', 'Field staff'] },
    sign_in: { methods: ['passkey'], require_factor: true },
    add_scopes: ['groups'],
    claims: { seats: { value: 5, in: ['id_token'] } },
  });
  const opened = await (
    await admin.browser.open(`${app.path}/edit`)
  ).submit({ redirect_uris: typed.redirect_uris });
  expect(opened.text).toMatch(/Who may use it ?Everyone/);
});
