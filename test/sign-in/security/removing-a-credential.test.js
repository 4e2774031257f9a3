// Evidence lasts only as long as the credential that it was made with.
import { adminApi, adminClient } from '../../admin/support.js';
import { EVERYTHING } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { clock, DAY, MINUTE } from '../../support/clock.js';
import { nextTotp, withPasskey, withTotp } from '../../support/factors.js';
import { stores, useServer } from '../../support/gatehouse.js';
import { gatewaySays, newVerifier } from '../../support/gateway.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { newPerson, registered, signInElsewhere, typeCode, typePassword } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { useSocialLogin } from '../../support/social-login.js';

const [social, logouts] = [await useSocialLogin(), await useReceiver()];
const OFFLINE = { scope: 'openid offline_access' };
const NOT_REMEMBERED = { remember_device: null };

describe.each(stores)('on %s', (store) => {
  const clients = [
    adminClient,
    apiClient('mobile', 'body'),
    { client_id: 'bank', mfa: 'always', backchannel_logout_uri: logouts.url },
  ];
  const server = useServer({
    store,
    settings: { clients, upstreams: social.upstreams, devices: { trust: '2d' } },
  });
  const [admin, api] = [adminApi(server), jsonApi(server)];

  const idsOf = async ({ id }, what) => (await admin(`GET users/${id}/${what}`)).items.map((one) => one.id);
  const byOwner = async ({ browser }, path) => (await browser.open(`/account/${path}/remove`)).submit();
  const removers = [
    ['its owner', byOwner],
    ['an admin', ({ id }, path) => admin(`DELETE users/${id}/${path}`)],
  ];
  const isSignedIn = async ({ browser }) => (await browser.open('/account')).heading === 'Your account';

  async function byTotp(person, more, options) {
    const step = await typePassword(server, person, options);
    const page = await step.submit({ code: await nextTotp(person), ...more });
    return { browser: page.browser, tokens: await page.tokens() };
  }

  async function byPasskey({ passkey }) {
    const form = await server.web.open(new Browser(server));
    const page = await form.browser.go(
      new URL(form.input('credential').closest('form').getAttribute('action'), form.url).href,
      {
        method: 'POST',
        body: new URLSearchParams({
          csrf: form.input('csrf').getAttribute('value'),
          credential: passkey.get(form),
        }),
      },
      form.request,
    );
    return { browser: page.browser, tokens: await page.tokens() };
  }

  test.each(removers)(
    'a factor that %s removes ends the other sessions that passed MFA with it',
    async (_, remove) => {
      const person = await withTotp(await registered(server));
      const other = await byTotp(person, NOT_REMEMBERED);
      const { mfaToken } = await api.login(person);
      const mobile = await api.post('mfa/verify', { mfaToken, code: await nextTotp(person) });
      const verifier = newVerifier(server);
      expect(await verifier.says(mobile.accessToken)).toBe('ok');

      await remove(person, `factors/${(await idsOf(person, 'factors'))[0]}`);
      expect(await server.web.stillWorks(other.tokens)).toEqual([]);
      expect(await isSignedIn(other)).toBe(false);
      expect(refusal(await api.refresh(mobile))).toBe('401 SESSION_REVOKED');
      await verifier.comesToSay(mobile.accessToken, 'SESSION_REVOKED');
      expect(await server.web.stillWorks(person.tokens)).toEqual(EVERYTHING);
    },
  );

  test('with a trusted device left, the session loses its acr, and only the grants that needed MFA end', async () => {
    const [person, bank] = [await withTotp(await registered(server)), await server.app('bank')];
    const other = await byTotp(person);
    const strict = await (await bank.open(other.browser)).tokens();
    const asked = await (await server.web.open(other.browser, { acr_values: 'urn:gatehouse:mfa' })).tokens();
    const held = await bank.open(other.browser);

    await byOwner(person, `factors/${(await idsOf(person, 'factors'))[0]}`);
    expect(await bank.stillWorks(strict)).toEqual([]);
    expect(await server.web.stillWorks(asked)).toEqual([]);
    await expect(held.tokens()).rejects.toMatchObject({ error: 'invalid_grant' });
    await logouts.next();
    const refreshed = await server.web.refresh(other.tokens);
    expect(refreshed.claims()).toMatchObject({ acr: 'urn:gatehouse:basic', amr: ['pwd'] });
    expect(await server.web.introspect(refreshed.access_token)).toMatchObject({ acr: 'urn:gatehouse:basic' });
    expect((await bank.open(other.browser)).heading).toBe('Confirm it’s you');
    expect((await bank.open(person.browser)).left).toBe(true);
  });

  test('of two passkeys, only the removed one’s sessions end, even if they have added another since', async () => {
    const first = await withPasskey(await registered(server));
    const second = await withPasskey(first);
    const [stolen, own] = [await byPasskey(first), await byPasskey(second)];
    const held = await server.web.open(own.browser);
    await withTotp({ ...first, browser: stolen.browser });

    await byOwner(own, `factors/${(await idsOf(first, 'factors'))[0]}`);
    expect(await server.web.stillWorks(stolen.tokens)).toEqual([]);
    expect(await server.web.stillWorks(own.tokens)).toEqual(EVERYTHING);
    expect((await held.tokens()).claims().acr).toBe('urn:gatehouse:mfa');
  });

  test('a session that removes the factor that it passed is not out of reach', async () => {
    const person = await withTotp(await registered(server));
    const thief = await withPasskey({ ...person, ...(await byTotp(person, NOT_REMEMBERED)) });
    const [totp, passkey] = await idsOf(person, 'factors');
    await byOwner(thief, `factors/${totp}`);
    expect(await isSignedIn(thief)).toBe(true);
    await admin(`DELETE users/${person.id}/factors/${passkey}`);
    expect(await server.web.stillWorks(thief.tokens)).toEqual([]);
  });

  test('new recovery codes end the session that passed MFA with an old one', async () => {
    const person = await withTotp(await registered(server));
    const { mfaToken } = await api.login(person);
    const other = await api.post('mfa/verify', {
      mfaToken,
      method: 'recovery_code',
      code: person.recoveryCodes[0],
    });
    await (await person.browser.open('/account/recovery-codes/renew')).submit();
    expect(refusal(await api.refresh(other))).toBe('401 SESSION_REVOKED');
  });

  test.each([
    [
      'the account page',
      async ({ browser }, id) => {
        const page = await browser.open('/account');
        const [, form] = page.form();
        await browser.go(`${server.issuer}/account/devices/${id}/forget`, form);
      },
    ],
    ['the JSON API', (owner, id) => api.as(owner).delete(`devices/${id}`)],
    ['an admin', ({ id: userId }, id) => admin(`DELETE users/${userId}/devices/${id}`)],
  ])('a device forgotten by %s ends the sessions that rest on it', async (_, forget) => {
    const person = await api.registered();
    const [device] = await idsOf(person, 'devices');
    const resting = await api.loginAgain(person);
    const owner = {
      ...person,
      ...(await api.loginElsewhere(person)),
      ...(await signInElsewhere(server, person)),
    };

    await forget(owner, device);
    expect(await gatewaySays(server, resting.accessToken)).toBe('SESSION_REVOKED');
    expect(refusal(await api.refresh(resting))).toBe('401 SESSION_REVOKED');
    expect((await api.refresh(owner)).status).toBe(200);
  });

  test('forgetting its own device leaves a session signed in, and trust that expires removes nothing', async () => {
    const [first, second] = [await api.registered(), await api.registered()];
    const [own, waiting] = [await api.loginAgain(first), await api.loginAgain(second)];
    await api.as(own).delete(`devices/${(await idsOf(first, 'devices'))[0]}`);
    clock.advance(3 * DAY);
    await server.tidy();
    expect(await idsOf(second, 'devices')).toEqual([]);
    for (const tokens of [own, waiting])
      expect((await api.as(await api.refresh(tokens)).get('sessions')).status).toBe(200);
  });

  test('the first factor ends the sessions that rest on the devices that it forgets', async () => {
    const person = await api.registered();
    const resting = await api.loginAgain(person);
    await withTotp({ ...person, ...(await signInElsewhere(server, person)) });
    expect(refusal(await api.refresh(resting))).toBe('401 SESSION_REVOKED');
    expect((await api.refresh(person)).status).toBe(200);
  });

  test.each(removers)(
    'a social login that %s unlinks ends its offline grants, signed out or not',
    async (_, remove) => {
      const [person, partner] = [await social.link(await registered(server)), await server.app('partner')];
      const allowed = await (
        await social.signIn(server, person, { app: partner, params: OFFLINE })
      ).press('Allow');
      const signedOut = await social.signIn(server, person, { app: partner, params: OFFLINE });
      const grants = [await allowed.tokens(), await signedOut.tokens()];
      await (await signedOut.browser.open('/account')).press('Sign out');
      const byPassword = await (await partner.open(person.browser, OFFLINE)).tokens();

      await remove(person, `identities/${(await idsOf(person, 'identities'))[0]}`);
      for (const tokens of grants) expect(await partner.stillWorks(tokens)).toEqual([]);
      expect(await partner.stillWorks(byPassword)).toEqual(EVERYTHING);
    },
  );

  test('a grant is judged by its own sign-in, not by a later one in its session', async () => {
    const person = await social.link(await registered(server));
    const page = await social.signIn(server, person);
    const older = await page.tokens();
    const newer = await (await typeCode(server, person, await typePassword(server, person, page))).tokens();
    await byOwner(person, `identities/${(await idsOf(person, 'identities'))[0]}`);
    expect(await server.web.stillWorks(older)).toEqual([]);
    expect(await server.web.stillWorks(newer)).toEqual(EVERYTHING);
  });

  test.each([
    [
      'its owner',
      async ({ browser }, email) => {
        const page = await (await browser.open('/account/email')).submit({ email });
        await page.submit({ code: (await server.mail.next(email, /code/)).code });
      },
    ],
    ['an admin', ({ id }, email) => admin(`PATCH users/${id}`, { email, emailVerified: true })],
  ])('an email address that %s replaces ends the sessions that rest on its code', async (_, replace) => {
    const person = await registered(server);
    const other = await api.loginElsewhere(person);
    clock.advance(MINUTE);
    await replace(person, newPerson().email);
    expect(refusal(await api.refresh(other))).toBe('401 SESSION_REVOKED');
    expect(await server.web.stillWorks(person.tokens)).toEqual(EVERYTHING);
  });
});
