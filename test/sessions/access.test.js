import { adminApi, adminClient } from '../admin/support.js';
import { post } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { useServer } from '../support/gatehouse.js';
import { gatewaySays, newVerifier } from '../support/gateway.js';
import { apiClient, jsonApi, refusal } from '../support/json-api.js';
import { credentials, registered, typeCode, typePassword } from '../support/people.js';
import { useReceiver } from '../support/receiver.js';
import { ORDERS } from '../support/settings.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const access = { roles: ['auditor'], groups: ['staff'] };
const [logouts, riskHook] = [await useReceiver(), await useReceiver(() => ({ body: { decision: 'allow' } }))];
const office = { client_id: 'office', client_name: 'Back Office', access, apis: [ORDERS] };
const clients = [
  adminClient,
  { ...office, backchannel_logout_uri: logouts.url },
  { client_id: 'outside', first_party: false, access, apis: [ORDERS] },
  { client_id: 'tv', client_secret: undefined, redirect_uris: [], grant_types: [DEVICE_GRANT], access },
  apiClient('mobile', 'body', { access }),
];
const server = useServer({ store: 'Redis', settings: { clients } });
const [api, json] = [adminApi(server), jsonApi(server)];

let app, staff;
beforeAll(async () => {
  app = await server.app('office');
  staff = await api('POST groups', { name: 'Staff' });
});

async function person(changes) {
  const made = await registered(server);
  if (changes) await api(`PATCH users/${made.id}`, changes);
  return made;
}
const denials = async ({ id }) => (await api(`GET audit?type=access.denied&user=${id}`)).items;

describe('a user who is not admitted', () => {
  test('sees a page that names the app and their account, and the app gets access_denied', async () => {
    const ana = await person();
    const page = await (await app.open(ana.browser)).reload();
    expect([page.status, page.heading]).toEqual([403, 'You do not have access to Back Office']);
    expect(page.text).toContain(ana.email);
    expect(await denials(ana)).toEqual([expect.objectContaining({ clientId: 'office' })]);
    expect((await page.press('Back to Back Office')).params.error).toBe('access_denied');
    expect((await app.open(ana.browser, { prompt: 'none' })).params.error).toBe('access_denied');
  });

  test('can use another account, or reload once an admin has let them in', async () => {
    const [ana, bo] = [await person(), await person({ roles: ['auditor'] })];
    const form = await (await app.open(ana.browser)).follow('Use another account');
    const signedIn = await typeCode(server, bo, await form.submit(credentials(bo)));
    expect((await signedIn.tokens()).claims().sub).toBe(bo.id);

    const cy = await person();
    const refused = await app.open(cy.browser);
    await api(`PUT groups/${staff.id}/members/${cy.id}`);
    expect((await (await refused.reload()).tokens()).claims().sub).toBe(cy.id);
  });

  test('is refused after the right password only, and is sent no code', async () => {
    const ana = await person();
    expect(refusal(await json.login({ ...ana, password: 'not the password' }))).toBe(
      '401 INVALID_CREDENTIALS',
    );
    expect(refusal(await json.login(ana))).toBe('403 ACCESS_DENIED');
    expect((await typePassword(server, ana, { app })).status).toBe(403);
    expect(
      await server.sql("select 1 from messages where recipient = $1 and kind = 'sign-in-code'", [ana.email]),
    ).toEqual([]);
    expect(await denials(ana)).toHaveLength(2);
  });

  test('gets an account by signing up, and no token', async () => {
    const ana = await json.registered();
    expect([refusal(ana), ana.accessToken]).toEqual(['403 ACCESS_DENIED', undefined]);
    expect((await api(`GET users?q=${ana.email}`)).items).toHaveLength(1);
  });

  test('cannot approve a device', async () => {
    const ana = await person();
    const { device_code, user_code } = (
      await post(server, '/oauth/device', { client_id: 'tv', scope: 'openid' })
    ).body;
    const page = await (await ana.browser.open('/device')).submit({ user_code });
    expect(page.status).toBe(403);
    await page.press('Cancel');
    const poll = await post(server, '/oauth/token', {
      client_id: 'tv',
      grant_type: DEVICE_GRANT,
      device_code,
    });
    expect(poll.body.error).toBe('access_denied');
  });
});

describe('losing access', () => {
  test.each([
    [
      'leaving the group',
      ({ ana }) => api(`DELETE groups/${staff.id}/members/${ana.id}`),
      { groups: ['Staff'] },
    ],
    ['losing the role', ({ ana }) => api(`PATCH users/${ana.id}`, { roles: [] }), { roles: ['auditor'] }],
    [
      'a change of the group’s roles',
      ({ group }) => api(`PATCH groups/${group.id}`, { roles: ['x'] }),
      undefined,
    ],
    ['the group’s deletion', ({ group }) => api(`DELETE groups/${group.id}`), undefined],
  ])('by %s revokes that client’s tokens for good, and no others', async (name, takeAway, given) => {
    const group = await api('POST groups', { name, roles: ['auditor'] });
    const ana = await person(given ?? { groups: [name] });
    const bo = await person({ groups: [name], roles: ['auditor'] });
    const [tokens, bos] = [
      await (await app.open(ana.browser)).tokens(),
      await (await app.open(bo.browser)).tokens(),
    ];
    const waiting = await app.open(ana.browser);
    const verifier = newVerifier(server);
    expect(await verifier.says(tokens.access_token)).toBe('ok');

    await takeAway({ ana, group });
    expect(await gatewaySays(server, tokens.access_token)).toBe('TOKEN_REVOKED');
    await verifier.comesToSay(tokens.access_token, 'TOKEN_REVOKED');
    await logouts.next(({ body }) =>
      atob(body.split('.')[1].replaceAll('-', '+').replaceAll('_', '/')).includes(ana.id),
    );
    expect(await gatewaySays(server, ana.tokens.access_token)).toBe('ok');
    expect(await gatewaySays(server, bos.access_token)).toBe('ok');

    await api(`PATCH users/${ana.id}`, { roles: ['auditor'] });
    await expect(app.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
    await expect(waiting.tokens()).rejects.toMatchObject({ error: 'invalid_grant' });
    expect(await gatewaySays(server, (await (await app.open(ana.browser)).tokens()).access_token)).toBe('ok');
  });

  test('by a rename ends an offline grant that has outlived its session, and a JSON API session', async () => {
    const ana = await person({ groups: ['Staff'] });
    const outside = await server.app('outside');
    const offline = await (
      await (await outside.open(ana.browser, { scope: 'openid offline_access' })).press('Allow')
    ).tokens();
    await ana.browser.open(server.web.signOutUrl(ana.tokens));
    const mobile = await json.loginElsewhere(ana);
    await api(`PATCH groups/${staff.id}`, { name: 'STAFF' });
    expect(await gatewaySays(server, offline.access_token)).toBe('ok');

    await api(`PATCH groups/${staff.id}`, { name: 'Former staff' });
    for (const token of [offline.access_token, mobile.accessToken])
      expect(await gatewaySays(server, token)).toBe('TOKEN_REVOKED');
    expect((await json.refresh(mobile)).status).toBe(401);
    await api(`PATCH groups/${staff.id}`, { name: 'Staff' });
  });

  test('between the password and the code gives no session', async () => {
    const ana = await person({ roles: ['auditor'] });
    const { mfaToken } = await json.login(ana);
    await api(`PATCH users/${ana.id}`, { roles: [] });
    const { code } = await server.mail.next(ana.email, /sign-in code/);
    expect((await json.post('mfa/verify', { mfaToken, code })).accessToken).toBeUndefined();
    expect((await api(`GET users/${ana.id}/sessions`)).items).toHaveLength(1);
  });

  test('that nothing has reviewed is still refused at refresh', async () => {
    const ana = await person({ roles: ['auditor'] });
    const tokens = await (await app.open(ana.browser)).tokens();
    await server.sql("update accounts set roles = '{}' where id = $1", [ana.id]);
    await expect(app.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
  });

  test('by a new rule, from an admin or in the settings file, revokes the tokens that are out', async () => {
    const redirect_uris = ['https://stored.example/callback'];
    const stored = await api('POST clients', {
      kind: 'web',
      redirect_uris,
      first_party: true,
      apis: [ORDERS],
    });
    server.settings.clients.push(stored);
    const [ana, bo] = [await person(), await person({ groups: ['Staff'] })];
    const storedApp = await server.app(stored.client_id);
    const tokens = await Promise.all(
      [ana, bo].map(async ({ browser }) => (await storedApp.open(browser)).tokens()),
    );
    const says = (all) => Promise.all(all.map(({ access_token }) => gatewaySays(server, access_token)));
    await api(`PATCH clients/${stored.client_id}`, { access });
    expect(await says(tokens)).toEqual(['TOKEN_REVOKED', 'ok']);

    const inFile = await (await app.open(bo.browser)).tokens();
    await server.sql("update grants set created_at = created_at - interval '1 hour'");
    const hooks = { risk: { url: riskHook.url, secret: 'the-secret-of-the-risk-hook', new_client: true } };
    await server.restart({
      settings: { hooks, clients: [adminClient, { ...office, access: { roles: ['auditor'] } }] },
    });
    expect(await says([inFile, tokens[1]])).toEqual(['TOKEN_REVOKED', 'ok']);
  });
});

describe('with hooks.risk.new_client', () => {
  const asked = () =>
    riskHook.all
      .splice(0)
      .map(({ body }) => JSON.parse(body))
      .filter(({ action }) => action === 'new_client');

  test('the hook is asked when a session reaches another client, until that client has tokens', async () => {
    const [ana, spa] = [await person(), await server.app('spa')];
    expect(asked()).toEqual([]);
    await (await spa.open(ana.browser)).tokens();
    await (await spa.open(ana.browser)).tokens();
    expect(asked()).toEqual([
      expect.objectContaining({ clientId: 'spa', identifier: ana.email, newDevice: false }),
    ]);
  });

  test('a token exchange does not spare its client the question', async () => {
    const grant_type = 'urn:ietf:params:oauth:grant-type:token-exchange';
    const web = { kind: 'web', redirect_uris: ['https://s.example/callback'], first_party: true };
    const agent = await api('POST clients', {
      ...web,
      grant_types: [grant_type, 'authorization_code'],
      apis: [ORDERS],
    });
    const { client_id, client_secret } = agent;
    await api('POST apis', { audience: 'urn:agent', client_id });
    const chat = await api('POST clients', { ...web, apis: ['urn:agent'] });
    server.settings.clients.push(agent, chat);
    const ana = await person();
    const signIn = async (to) => (await (await server.app(to.client_id)).open(ana.browser)).tokens();
    const subject = {
      subject_token: (await signIn(chat)).access_token,
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
    };
    expect(
      (await post(server, '/oauth/token', { grant_type, client_id, client_secret, ...subject })).status,
    ).toBe(200);
    await signIn(agent);
    await signIn(agent);
    expect(asked().map(({ clientId }) => clientId)).toEqual([chat.client_id, client_id]);
  });

  test('deny refuses the request, and challenge asks for MFA on a trusted device', async () => {
    const [ana, spa] = [await person(), await server.app('spa')];
    const begunEarlier = await spa.open(new Browser(server));
    riskHook.answer = () => ({ body: { decision: 'deny' } });
    expect((await spa.open(ana.browser)).params.error).toBe('access_denied');
    for (const cookie of await ana.browser.jar.getCookies(server.issuer))
      await begunEarlier.browser.jar.setCookie(cookie, server.issuer);
    expect((await begunEarlier.reload()).params.error).toBe('access_denied');

    riskHook.answer = () => ({ body: { decision: 'challenge' } });
    expect((await spa.open(ana.browser, { prompt: 'none' })).params.error).toBe('login_required');
    const tokens = await (await typeCode(server, ana, await spa.open(ana.browser))).tokens();
    expect(tokens.claims().acr).toBe('urn:gatehouse:mfa');
  });
});
