import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { EVERYTHING, post } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { newKey } from '../../support/client-keys.js';
import { clock, MINUTE } from '../../support/clock.js';
import { dump } from '../../support/dump.js';
import { useServer } from '../../support/gatehouse.js';
import { gatewaySays } from '../../support/gateway.js';
import { credentials, registered, typeCode } from '../../support/people.js';
import { ORDERS } from '../../support/settings.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const device = {
  client_secret: undefined,
  redirect_uris: [],
  grant_types: [DEVICE_GRANT, 'refresh_token'],
  apis: [ORDERS],
};
const server = useServer({
  settings: {
    trusted_proxies: ['127.0.0.1', '::1'],
    clients: [
      { client_id: 'tv', client_name: 'Acme <TV>', ...device },
      { client_id: 'strict-tv', ...device, mfa: 'always' },
      { client_id: 'their-tv', ...device, first_party: false },
    ],
  },
});

let person;
beforeAll(async () => (person = await registered(server)));

const outcome = ({ status, body }) => body.error ?? status;
const from = (ip) => ({ 'x-forwarded-for': ip });
const token = (form) => post(server, '/oauth/token', form);
const atOnce = (work) => Promise.all(Array.from({ length: 6 }, work));

const begin = async (client_id = 'tv', more) => {
  const { body } = await post(server, '/oauth/device', { client_id, scope: 'openid orders:read', ...more });
  return {
    ...body,
    poll: () => token({ grant_type: DEVICE_GRANT, device_code: body.device_code, client_id }),
  };
};
const type = async (user_code, browser = person.browser) =>
  (await browser.open('/device')).submit({ user_code });

test('openid-client gets tokens once the person has signed in, seen which app asks, and allowed it', async () => {
  const tv = await server.app('tv');
  const asked = await oidc.initiateDeviceAuthorization(tv.config, { scope: 'openid email' });
  expect(asked).toMatchObject({ verification_uri: `${server.issuer}/device`, expires_in: 900 });

  const signIn = await type(` ${asked.user_code.toLowerCase().replace('-', ' ')}`, new Browser(server));
  expect(signIn.text).toContain('Acme <TV>');
  const consent = await typeCode(server, person, await signIn.submit(credentials(person)));
  expect(consent.heading).toBe('Allow Acme <TV> to use your account?');
  expect(consent.text).toContain(asked.user_code);
  const done = await consent.press('Allow');
  expect([done.heading, (await done.reload()).heading]).toEqual(Array(2).fill('Your device is connected'));

  const tokens = await oidc.pollDeviceAuthorizationGrant(tv.config, { ...asked, interval: 0.01 });
  expect(tokens.claims()).toMatchObject({ sub: person.id, email: person.email, acr: 'urn:gatehouse:mfa' });
  expect(await tv.stillWorks(tokens)).toEqual(EVERYTHING);
  await (await done.browser.open('/oauth/logout')).submit();
  expect(await tv.stillWorks(tokens)).toEqual([]);
});

test('a link only fills in the code, and the person is asked each time, though signed in', async () => {
  for (let round = 0; round < 2; round++) {
    const asked = await begin();
    const page = await person.browser.open(asked.verification_uri_complete);
    expect(page.input('user_code').getAttribute('value')).toBe(asked.user_code);
    const consent = await page.submit();
    expect(outcome(await asked.poll())).toBe('authorization_pending');
    await consent.press('Allow');
    expect(await gatewaySays(server, (await asked.poll()).body.access_token)).toBe('ok');
  }
});

test("the session must meet what that client's policy and request ask for", async () => {
  const fresh = await registered(server);
  const asked = await begin('strict-tv');
  const page = await type(asked.user_code, fresh.browser);
  expect([page.input('code') !== null, outcome(await asked.poll())]).toEqual([true, 'authorization_pending']);
  await (await typeCode(server, fresh, page)).press('Allow');
  expect(decodeJwt((await asked.poll()).body.access_token).acr).toBe('urn:gatehouse:mfa');

  const again = await type((await begin('tv', { max_age: 0 })).user_code, fresh.browser);
  expect((await (await again.submit(credentials(fresh))).press('Allow')).heading).toContain('connected');
});

test('a denial reaches the device, and cannot be turned round in another tab', async () => {
  const asked = await begin();
  const [first, second] = [await type(asked.user_code), await type(asked.user_code)];
  expect((await first.press('Deny')).heading).toBe('The device was not connected');
  expect((await second.press('Allow')).heading).toBe('This code can no longer be used');
  expect(outcome(await asked.poll())).toBe('access_denied');
});

test('of tabs that allow at once one does, no two polls get tokens, and a late one ends them', async () => {
  const asked = await begin();
  const tabs = await atOnce(() => type(asked.user_code));
  const ends = await Promise.all(tabs.map((tab) => tab.press('Allow')));
  expect(ends.filter(({ heading }) => heading === 'Your device is connected')).toHaveLength(1);
  expect((await type(asked.user_code)).alert).toContain('wrong, used or expired');
  expect((await atOnce(asked.poll)).filter(({ status }) => status === 200).length).toBeLessThan(2);

  const next = await begin();
  await (await type(next.user_code)).press('Allow');
  const { access_token } = (await next.poll()).body;
  expect(outcome(await next.poll())).toBe('invalid_grant');
  expect(await gatewaySays(server, access_token)).toBe('TOKEN_REVOKED');
});

test('a code expires, and a page that has outlived it leads back to /device', async () => {
  const asked = await begin();
  const consent = await type(asked.user_code);
  clock.advance(16 * MINUTE);
  expect(outcome(await asked.poll())).toBe('expired_token');
  expect((await type(asked.user_code)).alert).toContain('wrong, used or expired');
  expect((await consent.press('Allow')).link('Enter a device’s code')).toBe(`${server.issuer}/device`);
});

test('guesses are limited by IP address, parallel ones too, and then a right code tells nothing', async () => {
  const [guesser, asked] = [new Browser(server, from('203.0.113.5')), await begin()];
  const form = await guesser.open('/device');
  const answers = await Promise.all(
    Array.from({ length: 14 }, () => form.submit({ user_code: 'BBBB-BBBB' })),
  );
  expect(answers.map(({ status }) => status).sort()).toEqual([...Array(10).fill(400), ...Array(4).fill(429)]);
  expect(await form.submit({ user_code: asked.user_code })).toMatchObject({
    status: 429,
    alert: expect.stringContaining('Too many wrong codes'),
  });
  expect((await type(asked.user_code)).heading).toContain('Allow');
});

test("the form needs its CSRF token, and the provider's own form is not taken", async () => {
  const [{ user_code }, page] = [await begin(), await person.browser.open('/device')];
  expect((await page.submit({ user_code, csrf: null, xsrf: 'checked', confirm: 'yes' })).status).toBe(403);
});

test('neither code rests in the stores or the log, and a hash is no code', async () => {
  const asked = await begin();
  await (await type(asked.user_code)).press('Allow');
  const copy = (await dump(server)) + server.logs.join();
  for (const code of [asked.device_code, asked.user_code, asked.user_code.replace('-', '')])
    expect(copy).not.toContain(code);
  const hashes = [...copy.matchAll(/device-code:([\w-]+)/g)].map(([, hash]) => hash);
  expect(hashes.length).toBeGreaterThan(0);
  for (const device_code of hashes)
    expect(outcome(await token({ grant_type: DEVICE_GRANT, client_id: 'tv', device_code }))).toBe(
      'invalid_grant',
    );
  const stolen = { grant_type: DEVICE_GRANT, client_id: 'their-tv', device_code: asked.device_code };
  expect([outcome(await token(stolen)), outcome(await asked.poll())]).toEqual(['invalid_grant', 200]);
});

test("a third party has a refresh token only by offline_access, and no scope that is not its API's", async () => {
  for (const [scope, refresh] of [
    ['openid', 'undefined'],
    ['openid offline_access', 'string'],
  ]) {
    const asked = await begin('their-tv', { scope, audience: ORDERS });
    await (await type(asked.user_code)).press('Allow');
    const { body } = await asked.poll();
    expect([body.scope, typeof body.refresh_token]).toEqual([scope, refresh]);
  }
  expect((await begin('their-tv', { scope: 'billing:read' })).error).toBe('invalid_scope');
});

test("under an issuer's path every URL and cookie is right, and a DPoP proof names that path", async () => {
  await server.restart({ env: { GATEHOUSE_ISSUER: 'https://id.example/auth' } });
  const [asked, browser, key] = [await begin(), new Browser(server), await newKey()];
  const signIn = await (await browser.open(asked.verification_uri_complete)).submit();
  const elsewhere = await new Browser(server).open(signIn.url);
  expect(elsewhere.link('Enter a device’s code')).toBe('https://id.example/auth/device');

  const consent = await typeCode(server, person, await signIn.submit(credentials(person)));
  expect((await consent.press('Allow')).url).toContain('https://id.example/auth/device/allowed');
  const form = { grant_type: DEVICE_GRANT, client_id: 'tv', device_code: asked.device_code };
  const dpop = await key.proof('POST', 'https://id.example/auth/oauth/token');
  expect((await post(server, '/oauth/token', form, { dpop })).body.token_type).toBe('DPoP');
});
