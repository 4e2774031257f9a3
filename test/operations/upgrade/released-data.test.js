import { createLocalJWKSet, jwtVerify } from 'jose';
import { adminApi } from '../../admin/support.js';
import { post } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { clock, DAY } from '../../support/clock.js';
import { nextTotp } from '../../support/factors.js';
import { gatewaySays } from '../../support/gateway.js';
import { jsonApi } from '../../support/json-api.js';
import { typeCode, typePassword } from '../../support/people.js';
import { pressInAccount, signInOf } from './holders.js';
import { recordings, useUpgraded, withUpgraded } from './upgraded.js';

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));
const each = (object, value) => mapValues(object, () => value);
const subOf = async (page) => (await page.tokens()).claims().sub;

function liveTokens({ held: { sessions, grants } }) {
  const ofSessions = Object.entries(sessions).map(([name, { tokens }]) => [`${name} session`, tokens]);
  return { ...Object.fromEntries(ofSessions), ...grants };
}

async function expectBrowsersSignedIn(server) {
  for (const [name, session] of Object.entries(server.held.sessions)) {
    const browser = await server.browserOf(session);
    const page = await server.web.open(browser);
    expect([name, page.left, (await browser.open('/account')).heading]).toEqual([name, true, 'Your account']);
    expect([name, signInOf((await page.tokens()).id_token)]).toEqual([
      name,
      signInOf(session.tokens.id_token),
    ]);
  }
}

async function expectEndedToStayEnded(server) {
  const { signedOut, revokedAccessToken, ...ended } = server.held.ended;
  ended.signedOut = signedOut.tokens;
  expect(await server.isSignedIn(signedOut)).toBe(false);
  expect(await gatewaySays(server, signedOut.tokens.access_token)).toBe('SESSION_REVOKED');
  expect(await gatewaySays(server, ended.disconnected.access_token)).toBe('TOKEN_REVOKED');
  expect(await server.statesOf(ended)).toEqual(each(ended, 'ended'));
  expect(await server.stateOf(revokedAccessToken)).toBe('refreshIntrospection, refresh');
  const again = await (
    await server.app('partner')
  ).open(await server.browserOf(server.held.sessions.textedCode));
  expect(again.heading).toMatch(/^Allow Partner/);
}

async function expectEverySignInMethod(server) {
  const { ana, ben, dia } = server.held.users;
  expect(await subOf(await typeCode(server, ana, await typePassword(server, ana)))).toBe(ana.id);
  const byText = await typePassword(server, dia);
  expect(await subOf(await byText.submit({ code: await server.textedCode() }))).toBe(dia.id);
  const byTotp = await (await typePassword(server, ben)).follow('Use your authenticator app');
  expect(await subOf(await byTotp.submit({ code: await nextTotp(ben) }))).toBe(ben.id);
  for (const passkey of ben.passkeys) expect(await subOf(await server.byPasskey(passkey))).toBe(ben.id);
  const recovery = await (await typePassword(server, ben)).follow('Use a recovery code');
  expect((await recovery.submit({ code: ben.usedCode })).left).toBe(false);
  expect(await subOf(await recovery.submit({ code: ben.recoveryCodes[0] }))).toBe(ben.id);
}

describe.each(recordings)('after an upgrade from %s', (recording) => {
  describe('with nothing changed', () => {
    const server = useUpgraded(recording);

    // This comes first, since the code has a minute.
    test('authorization codes and an approved device code are redeemed, once', async () => {
      const { pending, sessions } = server.held;
      for (const [redeem, session] of [
        [() => server.redeem(pending.code), sessions.emailedCode],
        [() => server.redeem(pending.thirdPartyCode), sessions.emailedCode],
        [() => post(server, '/oauth/token', pending.deviceCode), sessions.trustedDevice],
      ]) {
        const { status, body } = await redeem();
        expect([status, body.error]).toEqual([200, undefined]);
        expect(signInOf(body.id_token)).toEqual(signInOf(session.tokens.id_token));
        expect((await redeem()).body.error).toBe('invalid_grant');
      }
    });

    test('every browser is still signed in, with the same sub, sid, acr, amr and auth_time', () =>
      expectBrowsersSignedIn(server));

    test('an API accepts the access tokens, by the published keys, introspection or the gateway check', async () => {
      const { jwks_uri } = server.web.config.serverMetadata();
      const keys = createLocalJWKSet(await (await new Browser(server).send(jwks_uri)).json());
      const { grants, api, machineToken } = server.held;
      for (const { access_token } of Object.values(liveTokens(server)))
        await jwtVerify(access_token, keys, { issuer: server.issuer, currentDate: new Date(clock.now()) });
      for (const { access_token } of [grants.jsonApi, grants.offlineSignedOut, grants.rotated])
        expect(await gatewaySays(server, access_token)).toBe('ok');
      const { client_id, client_secret } = api;
      for (const token of [machineToken, grants.storedClient.access_token]) {
        const { body } = await post(server, '/oauth/introspect', { client_id, client_secret, token });
        expect(body).toMatchObject({ active: true, scope: expect.stringContaining('stock:read') });
      }
    });

    test('every refresh token gives tokens that work, with the same sub, sid, acr, amr and auth_time', async () => {
      const [before, after] = [liveTokens(server), {}];
      for (const [name, tokens] of Object.entries(before)) after[name] = await server.refresh(tokens);
      const signIns = ({ access_token, id_token }) => [access_token, id_token].filter(Boolean).map(signInOf);
      expect(mapValues(after, signIns)).toEqual(mapValues(before, signIns));
      expect(await server.statesOf(after)).toEqual(each(before, 'works'));
    });

    test('what was ended stays ended', () => expectEndedToStayEnded(server));

    test('a sign-in that was waiting for its second factor is finished from the page that was open', async () => {
      const { pending, users } = server.held;
      for (const [waiting, code, user] of [
        [pending.emailedCode, pending.emailedCode.code, users.ana],
        [pending.totp, await nextTotp(users.ben), users.ben],
      ]) {
        const body = new URLSearchParams({ ...waiting.fields, code });
        const page = await (await server.browserOf(waiting)).go(waiting.action, { method: 'POST', body });
        expect([page.left, page.alert]).toEqual([true, undefined]);
        const tokens = (await server.redeem({ code: page.params.code, verifier: waiting.verifier })).body;
        expect(signInOf(tokens.id_token)).toMatchObject({ sub: user.id, amr: ['pwd', 'otp', 'mfa'] });
      }
    });

    test('passwords, codes, TOTP, passkeys and unused recovery codes sign in', () =>
      expectEverySignInMethod(server));

    test('social login finds the same account', async () => {
      const { cam } = server.held.users;
      expect(await subOf(await server.bySocialLogin('Google', cam.google))).toBe(cam.id);
      expect(await subOf(await server.bySocialLogin('GitHub', cam.github))).toBe(cam.id);
    });

    test('a trusted device is asked for no code, and an app that was allowed asks for no consent', async () => {
      const { users, sessions, grants } = server.held;
      const browser = await server.browserOf(sessions.trustedDevice);
      expect(await subOf(await typePassword(server, users.ana, { browser }))).toBe(users.ana.id);
      const { deviceToken } = grants.jsonApi;
      expect((await jsonApi(server).login(users.ana, { deviceToken })).user.id).toBe(users.ana.id);
      for (const { client_id } of [grants.offline, grants.dynamicClient, grants.storedClient]) {
        const app = await server.appOf(client_id);
        expect(await subOf(await app.open(browser, { scope: 'openid' }))).toBe(users.ana.id);
      }
    });

    test('the admin is still in the console, and finds the clients, the API and the audit log', async () => {
      const { users, clients, api } = server.held;
      expect((await (await server.browserOf(users.admin)).open('/admin')).heading).toBe('Overview');
      const admin = adminApi(server);
      for (const { client_id } of Object.values(clients))
        expect(await admin(`GET clients/${client_id}`)).toMatchObject({ client_id });
      expect((await admin(`GET apis/${encodeURIComponent(api.audience)}`)).scopes).toEqual(['stock:read']);
      expect((await admin('GET audit?type=consent.withdrawn')).items).toHaveLength(1);
      const robot = await server.appOf('robot');
      expect((await robot.machineToken({ scope: 'stock:read' })).scope).toBe('stock:read');
    });
  });

  test('nobody is signed out by days of tidying, and a token that was rotated before counts as reused', () =>
    withUpgraded(recording, {}, async (server) => {
      clock.advance(6 * DAY);
      await server.tidy();
      const [before, after] = [liveTokens(server), {}];
      for (const [name, tokens] of Object.entries(before)) after[name] = await server.refresh(tokens);
      await expect(server.refresh(server.held.rotatedAway)).rejects.toMatchObject({ error: 'invalid_grant' });
      expect(await server.statesOf(after)).toEqual({ ...each(before, 'works'), rotated: 'ended' });
      await expectBrowsersSignedIn(server);
      const { signedOut, firstPartyOffline, disconnected, revokedRefreshToken } = server.held.ended;
      for (const tokens of [signedOut.tokens, firstPartyOffline, disconnected, revokedRefreshToken])
        await expect(server.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
    }));

  describe.each(['before', 'after'])("%s their first refresh, the release's tokens", (when) => {
    const server = useUpgraded(recording);

    /** Tokens that are to be ended before their first refresh are not shown to the server at all until then. */
    async function inUse(named) {
      const used = { ...named };
      if (when === 'after') for (const name in named) used[name] = await server.refresh(named[name]);
      return used;
    }

    test('end when their app is disconnected', async () => {
      const { grants, sessions } = server.held;
      const { offline, offlineSignedOut, dynamicClient } = grants;
      const tokens = await inUse({ offline, offlineSignedOut, dynamicClient });
      const browser = await server.browserOf(sessions.trustedDevice);
      for (const app of ['Partner <b>App</b>', 'Notes'])
        expect((await pressInAccount(browser, `Disconnect: ${app}`)).text).toContain('App disconnected');
      expect(await gatewaySays(server, tokens.offline.access_token)).toBe('TOKEN_REVOKED');
      expect(await server.statesOf(tokens)).toEqual(each(tokens, 'ended'));
      expect((await server.redeem(server.held.pending.thirdPartyCode)).body.error).toBe('invalid_grant');
      expect(await server.stateOf(sessions.emailedCode.tokens)).toBe('works');
    });

    test("end at sign-out, but for a third party's offline_access", async () => {
      const { grants, sessions } = server.held;
      const tokens = await inUse({
        web: sessions.totp.tokens,
        offline: grants.offlineByTotp,
        jsonApi: grants.jsonApi,
      });
      const browser = await server.browserOf(sessions.totp);
      expect((await browser.open(server.web.signOutUrl(sessions.totp.tokens))).left).toBe(true);
      await jsonApi(server).post('logout', { refreshToken: tokens.jsonApi.refresh_token });
      expect(await gatewaySays(server, tokens.web.access_token)).toBe('SESSION_REVOKED');
      expect(await server.statesOf(tokens)).toEqual({ web: 'ended', offline: 'works', jsonApi: 'ended' });
      expect([await server.isSignedIn(sessions.totp), await server.isSignedIn(sessions.passkey)]).toEqual([
        false,
        true,
      ]);
    });

    test('end at a password reset, by the link that the release sent', async () => {
      const { grants, sessions, users } = server.held;
      const tokens = await inUse({
        web: sessions.signUp.tokens,
        offline: grants.offlineBeforeReset,
        jsonApi: grants.jsonApiBeforeReset,
      });
      const password = 'a wholly new password';
      await (await new Browser(server).open(users.eli.resetLink)).submit({ newPassword: password });
      expect(await server.statesOf(tokens)).toEqual(each(tokens, 'ended'));
      expect(await server.isSignedIn(sessions.signUp)).toBe(false);
      const eli = { ...users.eli, password };
      expect(await subOf(await typeCode(server, eli, await typePassword(server, eli)))).toBe(eli.id);
    });
  });

  test("the release's backup restores, with nobody signed out and nothing ended brought back", () =>
    withUpgraded(recording, { from: 'backup' }, async (server) => {
      await expectBrowsersSignedIn(server);
      expect(await server.statesOf(liveTokens(server))).toEqual(each(liveTokens(server), 'works'));
      await expectEndedToStayEnded(server);
      await expectEverySignInMethod(server);
    }));
});

test.each(recordings.filter((name) => name.endsWith('/postgresql')))(
  'the user export of %s imports, and its users sign in as before',
  (recording) =>
    withUpgraded(recording, { from: 'export' }, async (server) => {
      const { users } = server.held;
      expect(server.loaded).toMatchObject({ imported: Object.keys(users).length, failed: 0 });
      await expectEverySignInMethod(server);
      const form = await new Browser(server).open('/admin');
      const step = await form.submit({ email: users.admin.email, password: users.admin.password });
      expect((await step.submit({ code: await nextTotp(users.admin) })).heading).toBe('Overview');
    }),
);
