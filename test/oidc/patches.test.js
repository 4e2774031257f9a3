// One test for each function of server/oidc/internals.ts. If one fails after an upgrade of
// oidc-provider, what that function relies on has changed. Those that serve one feature are pinned
// by its tests: `confirmedUserCode`, `wasDenied` and `keepZeroMaxAge` in device-flow.test.js, and
// `scopeAsSent`, `detectReplays`, `withFreshKeys`, `withResponseModes` and `causeOfRefusal` in profile.test.js.
import { createSecretKey } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { decodeJwt } from 'jose';
import Keygrip from 'keygrip';
import * as oidc from 'openid-client';
import { cookieSigner } from '../../server/oidc/patches/sign-cookies.ts';
import { EVERYTHING, post } from '../support/app.js';
import { useServer } from '../support/gatehouse.js';
import { registered } from '../support/people.js';
import { times } from '../support/wait.js';

const server = useServer();
let person;
beforeAll(async () => (person = await registered(server)));

test('supplySessions: the provider uses our session and its id, and keeps none of its own', async () => {
  const tokens = await (await (await server.app('lax')).open(person.browser, { prompt: 'none' })).tokens();
  expect(await server.sql('select id from sessions')).toEqual([{ id: tokens.claims().sid }]);
  expect(person.browser.setCookies.filter((line) => !line.startsWith('gatehouse_'))).toEqual([]);
});

test('saveRefreshTokens: the token that we make is the one sent, and the one used reaches us', async () => {
  const [first, second] = [await server.web.refresh(person.tokens), await server.web.refresh(person.tokens)];
  expect(first.refresh_token).toHaveLength(64);
  expect(second.refresh_token).toBe(first.refresh_token);
});

test('compareClientSecrets: the provider, which has only the hash, takes the secret', async () => {
  const form = { grant_type: 'client_credentials', client_id: 'machine', client_secret: 'machine-secret' };
  expect((await post(server, '/oauth/token', form)).status).toBe(200);
});

test('keepClients and readableBody: a client is found again, with the whole of a long body', async () => {
  const form = {
    padding: 'é'.repeat(9000),
    grant_type: 'client_credentials',
    client_id: 'machine',
    client_secret: 'machine-secret',
  };
  for (let round = 0; round < 2; round++)
    expect((await post(server, '/oauth/token', form)).body.scope).toBe('orders:read orders:write');
});

test('releaseWhenSent: the provider is done with a request once its connection is, even one cut short', async () => {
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
  expect(server.logs.slice(before).filter((line) => /TypeError|"level":("error"|50)/.test(line))).toEqual([]);
});

test("cookieSigner: a signature is the one that the provider's own Keygrip makes, and an older key's is good", () => {
  const keys = ['new', 'old'].map((name) => createSecretKey(name.repeat(11), 'utf8'));
  const asText = keys.map((key) => key.export().toString('base64url'));
  const ours = cookieSigner(keys);
  expect(ours.sign('a=b')).toBe(new Keygrip(asText).sign('a=b'));
  expect(ours.index('a=b', new Keygrip(asText.slice(1)).sign('a=b'))).toBe(1);
  expect(ours.verify('a=c', ours.sign('a=b'))).toBe(false);
});

test("introspection's quick answer is the provider's own, for every caller, token and way of asking", async () => {
  const keys = await oidc.randomDPoPKeyPair();
  const machine = await server.app('machine');
  const bound = await oidc.clientCredentialsGrant(
    machine.config,
    {},
    { DPoP: oidc.getDPoPHandle(machine.config, keys) },
  );
  const lost = await (await server.web.open(person.browser)).tokens();
  await server.sql('delete from store where key = $1', [`grant:${decodeJwt(lost.access_token).grant_id}`]);
  const revoked = await machine.machineToken();
  await machine.revoke(revoked.access_token);
  const tokens = [
    person.tokens,
    await machine.machineToken(),
    bound,
    lost,
    revoked,
    { access_token: 'a.b.c' },
  ];

  const basic = (id, secret) => ({ authorization: `Basic ${btoa(`${id}:${secret}`)}` });
  const ways = ['web', 'machine', 'orders-api', 'billing-api', 'spa'].flatMap((id) => [
    [{ client_id: id, client_secret: `${id}-secret` }, {}],
    [{ token_type_hint: 'refresh_token' }, basic(id, `${id}-secret`)],
    [{ client_id: 'web' }, basic(id, `${id}-secret`)],
    [{}, basic(id, 'wrong')],
  ]);
  let active = 0;
  for (const { access_token: token } of tokens) {
    for (const [form, headers] of ways) {
      const ask = (more) =>
        post(server, '/oauth/introspect', { token, ...form, ...more }, headers).then(({ status, body }) => ({
          status,
          body,
        }));
      // A field that the quick answer does not know leaves the request to the provider.
      const [quick, slow] = await Promise.all([ask(), ask({ other: 'field' })]);
      expect(quick).toEqual(slow);
      if (quick.body.active) active++;
    }
  }
  expect(active).toBe(13);
});

test('disguiseJwt and undisguiseJwt: a JWT gets through introspection, which shows its jti and not the token', async () => {
  const answer = await oidc.tokenIntrospection(server.web.config, person.tokens.access_token, {
    other: 'field',
  });
  expect(answer).toMatchObject({ active: true, jti: expect.stringMatching(/^[\w-]{43}$/) });
  await expect(
    server.web.userinfo({ access_token: person.tokens.access_token.replaceAll('.', '~') }),
  ).rejects.toMatchObject({ status: 401 });
});

test('audienceToShow: userinfo takes a token that has an audience', async () => {
  expect((await server.web.userinfo(person.tokens)).sub).toBe(person.id);
});

test('setScope: offline_access without prompt=consent gives a refresh token', async () => {
  const page = await (await server.app('partner')).open(person.browser, { scope: 'openid offline_access' });
  expect(page.text).toContain('Keep its access after you sign out');
  expect(await (await page.press('Allow')).tokens()).toMatchObject({
    scope: 'openid offline_access',
    refresh_token: expect.any(String),
  });
});
