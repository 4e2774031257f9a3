import { decodeJwt } from 'jose';
import { adminApi, adminClient } from '../../admin/support.js';
import { post } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { clock, MINUTE } from '../../support/clock.js';
import { Authenticator, nextTotp, setUpTotp, totpCode, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import {
  beginRegistration,
  credentials,
  newPerson,
  otherCode,
  registered,
  signInElsewhere,
  typeCode,
  typePassword,
} from '../../support/people.js';
import { useSocialLogin } from '../../support/social-login.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const SET_UP = 'Set up two-factor authentication';
const CONFIRM = 'Confirm it’s you';

const social = await useSocialLogin();
const always = { sign_in: { require_factor: true } };
const server = useServer({
  settings: {
    upstreams: social.upstreams,
    sign_in: { require_factor: { roles: ['payroll'], groups: ['Staff'] } },
    clients: [
      adminClient,
      { client_id: 'vault', ...always },
      { client_id: 'lax-vault', mfa: 'off', ...always },
      { client_id: 'kiosk', sign_in: { require_factor: false } },
      {
        client_id: 'tv',
        client_secret: undefined,
        redirect_uris: [],
        grant_types: [DEVICE_GRANT],
        ...always,
      },
      apiClient('mobile', 'body', always),
    ],
  },
});
const [admin, mobile] = [adminApi(server), jsonApi(server)];
let vault;
beforeAll(async () => (vault = await server.app('vault')));

const keyOn = (page) => page.dom.querySelector('#totp-key').text.replaceAll(' ', '');
const factorsOf = async ({ id }) => (await admin(`GET users/${id}`)).factors;

test('a new user sets up an authenticator app after signing up, saves the recovery codes, and reaches the app', async () => {
  const person = newPerson();
  const codePage = await (await vault.open(new Browser(server), { prompt: 'create' })).submit(person);
  const form = await codePage.submit({ code: (await server.mail.next(person.email, /verify/)).code });
  expect(form.heading).toBe(SET_UP);
  expect((await form.browser.open('/account')).heading).toBe('Sign in');

  const wrong = await form.submit({ code: otherCode(await totpCode(keyOn(form))) });
  expect(wrong.alert).toMatch(/not right/);
  expect(keyOn(wrong)).toBe(keyOn(form));

  const { page, recoveryCodes } = await setUpTotp(wrong);
  expect((await page.tokens()).claims()).toMatchObject({
    acr: 'urn:gatehouse:mfa',
    amr: ['pwd', 'otp', 'mfa'],
  });
  await server.mail.next(person.email, /authenticator app was added/);
  const second = await (await typePassword(server, person)).follow('Use a recovery code');
  expect((await second.submit({ code: recoveryCodes[9] })).left).toBe(true);
});

test('a passkey will do, and a double click shows the recovery codes both times', async () => {
  const person = await registered(server);
  const form = await (await vault.open(person.browser)).follow('Use a passkey instead');
  const credential = new Authenticator().create(form);
  expect((await form.submit({ credential: '{}' })).alert).toMatch(/not accepted/);
  const codes = await form.submit({ credential });
  expect((await (await codes.follow('I have saved them')).tokens()).claims().acr).toBe('urn:gatehouse:mfa');
  expect(await factorsOf(person)).toEqual(['passkey']);

  const twice = await vault.open((await registered(server)).browser);
  const code = await totpCode(keyOn(twice));
  const [one, other] = await Promise.all([twice.submit({ code }), twice.submit({ code })]);
  expect([one.heading, other.text]).toEqual(['Save your recovery codes', one.text]);
});

test('the password alone enrols nothing: not on a trusted device, and not for an app with no MFA', async () => {
  const person = await registered(server);
  const lax = await server.app('lax-vault');
  for (const options of [{ app: lax }, { app: vault, browser: person.browser }]) {
    const page = await typePassword(server, person, options);
    expect(page.heading).toBe(CONFIRM);
    for (const name of ['set-up-totp', 'set-up-passkey', 'set-up-done'])
      expect((await page.browser.open(page.url.replace(/code$/, name))).heading).toBe(CONFIRM);
    const [url, request] = page.form({ code: '123456' });
    expect((await page.browser.go(url.replace(/code$/, 'set-up-totp'), request)).heading).toBe(CONFIRM);
    expect((await typeCode(server, person, page)).heading).toBe(SET_UP);
  }
  expect(await factorsOf(person)).toEqual([]);
});

test('after social login the emailed code comes first', async () => {
  const person = await social.registered(server);
  const page = await social.signIn(server, person, { app: vault });
  expect(page.heading).toBe(CONFIRM);
  expect((await setUpTotp(await typeCode(server, person, page))).page.left).toBe(true);
});

test('an existing session is held up, keeps its other apps once it has enrolled, and must be recent', async () => {
  const person = await registered(server);
  const other = await signInElsewhere(server, person);
  expect((await vault.open(other.browser, { prompt: 'none' })).params.error).toBe('login_required');

  clock.advance(6 * MINUTE);
  const form = await vault.open(other.browser);
  clock.advance(5 * MINUTE);
  const refused = await form.submit({ code: await totpCode(keyOn(form)) });
  expect([refused.heading, refused.alert]).toEqual(['Sign in', 'This sign-in has expired. Sign in again.']);
  expect((await vault.open(other.browser)).heading).toBe('Sign in');
  expect(await factorsOf(person)).toEqual([]);

  const fresh = await signInElsewhere(server, person);
  const tokens = await (await setUpTotp(await vault.open(fresh.browser))).page.tokens();
  expect(tokens.claims().sid).toBe(fresh.tokens.claims().sid);
  await server.web.refresh(fresh.tokens);
  await server.settled();
  expect(server.mail.to(person.email, /New device/)).toHaveLength(2);
});

test('a device is connected only after the set-up', async () => {
  const { browser } = await registered(server);
  const { user_code, device_code } = (
    await post(server, '/oauth/device', { client_id: 'tv', scope: 'openid' })
  ).body;
  const form = await (await browser.open('/device')).submit({ user_code });
  expect(form.heading).toBe(SET_UP);
  await (await setUpTotp(form)).page.press('Allow');
  const { body } = await post(server, '/oauth/token', {
    grant_type: DEVICE_GRANT,
    device_code,
    client_id: 'tv',
  });
  expect(decodeJwt(body.id_token).acr).toBe('urn:gatehouse:mfa');
});

test('joining such a group, or removing the last factor, stops refreshes until there is a factor', async () => {
  const person = await registered(server);
  const kiosk = await server.app('kiosk');
  const exempt = await (await kiosk.open(person.browser)).tokens();
  await admin('POST groups', { name: 'staff' });
  await admin(`PATCH users/${person.id}`, { groups: ['staff'] });
  await expect(server.web.refresh(person.tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
  await kiosk.refresh(exempt);

  const { page } = await setUpTotp(await server.web.open(person.browser));
  const tokens = await server.web.refresh(await page.tokens());
  const [{ id }] = (await admin(`GET users/${person.id}/factors`)).items;
  await (await person.browser.open(`/account/factors/${id}/remove`)).submit();
  await expect(server.web.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
  expect((await server.web.open(person.browser)).heading).toBe(SET_UP);
});

test('a role that is given in the middle of a sign-in holds before it finishes', async () => {
  const person = await registered(server);
  const page = await typePassword(server, person);
  await admin(`PATCH users/${person.id}`, { roles: ['payroll'] });
  expect((await typeCode(server, person, page)).left).toBe(false);
});

test('a user with no email address or phone meets `mfa: always` by setting up a factor', async () => {
  const { password } = newPerson();
  await admin('POST users', { username: 'no-contact', password });
  const form = await typePassword(
    server,
    { email: 'no-contact', password },
    { app: await server.app('strict') },
  );
  const instead = await form.browser.go(
    form.url.replace(/email$/, 'email-skip'),
    form.form()[1],
    form.request,
  );
  expect(instead.heading).toBe(SET_UP);
  expect((await (await setUpTotp(instead)).page.tokens()).claims().acr).toBe('urn:gatehouse:mfa');
});

test('"Remember this device" says what it does not skip, where an app always asks', async () => {
  const [person, strict] = [await registered(server), await server.app('strict')];
  const said = async (app) =>
    /each time you sign in to this app/.test((await typePassword(server, person, { app })).text);
  expect([await said(strict), await said(server.web)]).toEqual([true, false]);
  await withTotp(person);
  expect([await said(strict), await said(server.web)]).toEqual([true, false]);
});

test('the JSON API asks for the code, then for a factor, and gives the recovery codes with the tokens', async () => {
  const person = await registered(server);
  const first = await mobile.login(person);
  expect(refusal(first)).toBe('403 MFA_REQUIRED');
  expect(refusal(await mobile.post('mfa/totp/start', first))).toBe('400 FLOW_EXPIRED');

  const { code } = await server.mail.next(person.email, /sign-in code/);
  const required = await mobile.post('mfa/verify', { mfaToken: first.mfaToken, code });
  expect(required).toMatchObject({ status: 403, code: 'FACTOR_REQUIRED', methods: ['totp'] });
  const { mfaToken } = required;
  const { secret, uri } = await mobile.post('mfa/totp/start', { mfaToken });
  expect(new URL(uri).searchParams.get('secret')).toBe(secret);
  const right = await totpCode(secret);
  expect(await mobile.post('mfa/verify', { mfaToken, code: otherCode(right) })).toMatchObject({
    code: 'INVALID_OTP',
    message: 'That code is not right. Try the next one.',
  });

  const done = await mobile.post('mfa/verify', { mfaToken, code: right, rememberDevice: true });
  expect(decodeJwt(done.accessToken).acr).toBe('urn:gatehouse:mfa');
  expect(done.recoveryCodes).toHaveLength(10);
  expect(refusal(await mobile.post('mfa/totp/start', { mfaToken }))).toBe('400 FLOW_EXPIRED');
  expect((await mobile.login(person, { deviceToken: done.deviceToken })).status).toBe(200);

  const next = await mobile.post('login', credentials(person));
  const again = await mobile.post('mfa/verify', {
    mfaToken: next.mfaToken,
    code: await nextTotp({ totp: secret }),
  });
  expect([again.status, again.recoveryCodes]).toEqual([200, undefined]);
});

test('a sign-up that is verified by its link in another browser opens no such app without a factor', async () => {
  const { person } = await beginRegistration(server);
  const browser = new Browser(server);
  await (await browser.open((await server.mail.next(person.email)).link)).submit(credentials(person));
  expect((await vault.open(browser)).heading).toBe(SET_UP);
});
