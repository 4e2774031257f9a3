// What users, apps and an operator do on a release while record.js records it. Every value is made up.
import assert from 'node:assert/strict';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const OFFLINE = { scope: 'openid offline_access' };
const STOCK = 'https://stock.example';

/** These are added to the tests' standard settings. */
export function settingsFor({ apiClient, CLIENT, ORDERS }, { provider, texts }) {
  const device = { client_secret: null, redirect_uris: [], grant_types: [DEVICE_GRANT, 'refresh_token'] };
  return {
    clients: [
      { client_id: 'ops', grant_types: ['client_credentials'], admin: true },
      { client_id: 'portal' },
      { client_id: 'tv', ...device },
      apiClient('mobile', 'body', { client_secret: null }),
    ],
    dynamic_registration: { enabled: true, apis: [ORDERS] },
    phone: {
      countries: ['ID'],
      sms: {
        provider: 'webhook',
        url: texts.url,
        secret: `whsec_${btoa('the secret of the phone webhook')}`,
      },
    },
    upstreams: [
      { id: 'google', type: 'google', issuer: provider.url, ...CLIENT },
      { id: 'github', type: 'github', issuer: `http://localhost:${provider.port}`, ...CLIENT },
    ],
    limits: { messages_per_address: 'off' },
  };
}

/** Gives what the users and apps hold at the end. README.md lists it. */
export async function play(support, { server, command, provider, texts }) {
  const { Browser, clock, SECOND, nextTotp, post, typeCode, typePassword, withPasskey, withTotp } = support;
  const { web } = server;
  const [partner, portal, strict] = await Promise.all(['partner', 'portal', 'strict'].map(server.app));
  const mobile = support.jsonApi(server);
  const held = { users: {}, clients: {}, sessions: {}, grants: {}, ended: {}, pending: {} };
  const forget = { remember_device: null };

  const named = (name) => ({ email: `${name}@example.com`, password: `plum tree of ${name} by the river` });
  const cookiesOf = async ({ jar }) =>
    (await jar.getCookies(server.issuer, { allPaths: true })).map(
      ({ key, value, path }) => `${key}=${value}; Path=${path}; Secure`,
    );
  const tokensOf = ({ client }, { access_token, refresh_token, id_token }) => ({
    client_id: client.client_id,
    access_token,
    refresh_token,
    id_token,
  });
  const grant = async (app, page) =>
    tokensOf(app, await (page.left ? page : await page.press('Allow')).tokens());
  const authorize = async (app, { browser }, params) => grant(app, await app.open(browser, params));
  const session = async (page) => ({
    tokens: await grant(web, page),
    cookies: await cookiesOf(page.browser),
  });
  const byEmailedCode = async (user, options, more = forget) =>
    typeCode(server, user, await typePassword(server, user, options), more);
  const signOut = async ({ browser }) => (await browser.open('/oauth/logout')).submit();
  const texted = async () => JSON.parse((await texts.next(({ body }) => JSON.parse(body).code)).body).code;
  const requestOf = async ({ browser, request }) => ({
    cookies: await cookiesOf(browser),
    verifier: request.verifier,
  });
  const json = async (path, body, headers) => {
    const options = { method: 'POST', headers: { 'content-type': 'application/json', ...headers } };
    const answer = await fetch(server.origin + path, { ...options, body: JSON.stringify(body) });
    assert.equal(answer.status, 201, path);
    return answer.json();
  };
  const byJsonApi = async (user) => {
    const signedIn = await mobile.loginElsewhere(user, { rememberDevice: true });
    const { accessToken: access_token, refreshToken: refresh_token, deviceToken } = signedIn;
    return { client_id: 'mobile', access_token, refresh_token, deviceToken };
  };
  async function atProvider(left, who) {
    provider.next = who;
    const answer = await fetch(left.url, { redirect: 'manual' });
    return left.browser.open(answer.headers.get('location'), left.request);
  }

  // The operator: an admin, a stored API, and clients that are stored or have registered themselves.
  const invitation = await command('admin', 'invite', named('root').email);
  const root = { ...named('root'), browser: new Browser(server) };
  await (await root.browser.open(invitation.link)).submit(named('root'));
  const admin = await withTotp(root);
  assert.equal((await admin.browser.open('/admin')).heading, 'Overview');
  held.users.admin = { ...named('root'), totp: admin.totp, cookies: await cookiesOf(admin.browser) };
  const ops = await (await server.app('ops')).machineToken({ scope: 'gatehouse:admin' });
  const asOps = { authorization: `Bearer ${ops.access_token}` };
  held.api = await json(
    '/v1/admin/apis',
    { audience: STOCK, scopes: ['stock:read'], createClient: true },
    asOps,
  );
  const shop = { client_id: 'shop', redirect_uris: ['https://shop.example/callback'], first_party: true };
  held.clients.shop = await json('/v1/admin/clients', { kind: 'web', ...shop, apis: [STOCK] }, asOps);
  held.clients.robot = await json(
    '/v1/admin/clients',
    { kind: 'machine', client_id: 'robot', apis: [STOCK] },
    asOps,
  );
  held.clients.notes = await json('/oauth/register', {
    client_name: 'Notes',
    redirect_uris: ['https://notes.example/callback'],
    grant_types: ['authorization_code', 'refresh_token'],
  });
  const connect = (client) =>
    support.connectApp({ ...server, settings: { clients: [client] } }, client.client_id);
  const [shopApp, robot, notes] = await Promise.all(Object.values(held.clients).map(connect));
  held.machineToken = (await robot.machineToken({ scope: 'stock:read' })).access_token;

  // Ana has an email address and a password.
  const ana = await support.registered(server, named('ana'));
  held.users.ana = { id: ana.id, ...named('ana') };
  held.sessions.trustedDevice = await session(await typePassword(server, ana, { browser: ana.browser }));
  const anaByCode = await byEmailedCode(ana);
  held.sessions.emailedCode = await session(anaByCode);
  held.grants.storedClient = await authorize(shopApp, ana, { scope: 'openid stock:read' });
  held.grants.dynamicClient = await authorize(notes, ana);
  held.grants.jsonApi = await byJsonApi(ana);
  held.grants.offline = await authorize(partner, anaByCode, OFFLINE);

  const left = await byEmailedCode(ana);
  held.ended.signedOut = await session(left);
  held.ended.firstPartyOffline = await authorize(portal, left, OFFLINE);
  held.grants.offlineSignedOut = await authorize(partner, left, OFFLINE);
  await signOut(left);

  held.rotatedAway = await authorize(web, ana);
  held.grants.rotated = tokensOf(web, await web.refresh(held.rotatedAway));
  held.ended.revokedRefreshToken = await authorize(web, ana);
  await web.revoke(held.ended.revokedRefreshToken.refresh_token);
  held.ended.revokedAccessToken = await authorize(web, ana);
  await web.revoke(held.ended.revokedAccessToken.access_token);

  // The grant was made with MFA. Its session's later sign-in, on a device that is trusted by then, had none.
  const renewed = await byEmailedCode(ana, { app: strict }, {});
  held.grants.signedInAgain = await grant(strict, renewed);
  clock.advance(5 * SECOND);
  held.sessions.signedInAgain = await session(await typePassword(server, ana, { browser: renewed.browser }));

  // Ben has TOTP, two passkeys and recovery codes.
  const withOne = await withPasskey(await withTotp(await support.registered(server, named('ben'))));
  const ben = await withPasskey(withOne);
  const [usedCode, ...recoveryCodes] = ben.recoveryCodes;
  const totpPage = async () => (await typePassword(server, ben)).follow('Use your authenticator app');
  const benByTotp = await (await totpPage()).submit({ code: await nextTotp(ben), ...forget });
  held.sessions.totp = await session(benByTotp);
  held.grants.offlineByTotp = await authorize(partner, benByTotp, OFFLINE);
  const recovery = await (await typePassword(server, ben)).follow('Use a recovery code');
  held.sessions.recoveryCode = await session(await recovery.submit({ code: usedCode, ...forget }));
  const form = await web.open(new Browser(server));
  const benByPasskey = await form.submit({ credential: withOne.passkey.get(form) }, 'Sign in with a passkey');
  held.sessions.passkey = await session(benByPasskey);
  held.grants.offlineByPasskey = await authorize(partner, benByPasskey, OFFLINE);
  const passkeys = [withOne.passkey, ben.passkey].map(({ id, keys }) => ({
    id: id.toString('base64url'),
    key: keys.privateKey.export({ format: 'jwk' }),
  }));
  held.users.ben = { id: ben.id, ...named('ben'), totp: ben.totp, passkeys, recoveryCodes, usedCode };

  // Cam has social login by two providers, and no password.
  const { email } = named('cam');
  const google = {
    claims: { sub: 'cam-at-google', email, email_verified: true, hd: 'example.com', name: 'Cam Tran' },
  };
  const github = { user: { id: 7, login: 'cam' }, emails: [{ email, primary: true, verified: true }] };
  const viaGoogle = async () =>
    atProvider(await (await web.open(new Browser(server))).press('Continue with Google'), google);
  const cam = await viaGoogle();
  held.users.cam = { id: (await cam.tokens()).claims().sub, email, google, github };
  await atProvider(await (await cam.browser.open('/account/providers/github/connect')).submit(), github);
  held.sessions.socialLogin = await session(await viaGoogle());

  // Dia has a phone number and no email address. The forms call either one `email`.
  const dia = { ...named('dia'), email: '+6281234000001' };
  const { page: signUp } = await support.beginRegistration(server, support.newPerson(dia));
  const signedUp = await (await signUp.submit({ code: await texted() })).tokens();
  held.users.dia = { id: signedUp.claims().sub, ...dia };
  const diaByCode = await (await typePassword(server, dia)).submit({ code: await texted(), ...forget });
  held.sessions.textedCode = await session(diaByCode);
  held.ended.disconnected = await authorize(partner, diaByCode, OFFLINE);
  await (await diaByCode.browser.open('/account')).press('Disconnect');

  // Eli has asked for a password reset, and has not opened the link.
  const eli = await support.registered(server, named('eli'));
  held.sessions.signUp = { tokens: tokensOf(web, eli.tokens), cookies: await cookiesOf(eli.browser) };
  held.grants.jsonApiBeforeReset = await byJsonApi(eli);
  const eliLeft = await byEmailedCode(eli);
  held.grants.offlineBeforeReset = await authorize(partner, eliLeft, OFFLINE);
  await signOut(eliLeft);
  held.users.eli = { id: eli.id, ...named('eli'), resetLink: (await support.askForReset(server, eli)).link };

  // What is under way. An authorization code lasts a minute, so it comes last.
  const waiting = { emailedCode: await typePassword(server, ana), totp: await totpPage() };
  for (const [name, page] of Object.entries(waiting)) {
    const [action, { body }] = page.form();
    held.pending[name] = { ...(await requestOf(page)), action, fields: Object.fromEntries(body) };
  }
  held.pending.emailedCode.code = (await server.mail.next(ana.email, /sign-in code/)).code;
  const { body: device } = await post(server, '/oauth/device', { client_id: 'tv', scope: 'openid' });
  const asked = await (await ana.browser.open('/device')).submit({ user_code: device.user_code });
  assert.equal((await asked.press('Allow')).heading, 'Your device is connected');
  held.pending.deviceCode = { grant_type: DEVICE_GRANT, client_id: 'tv', device_code: device.device_code };
  await server.settled();
  for (const [name, app] of Object.entries({ code: web, thirdPartyCode: partner })) {
    const { params, request } = await app.open(anaByCode.browser, { scope: 'openid' });
    assert.ok(params.code);
    held.pending[name] = { client_id: app.client.client_id, code: params.code, verifier: request.verifier };
  }
  return held;
}
