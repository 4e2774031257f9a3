import { ADMIN, adminApi, adminClient } from '../../admin/support.js';
import { Browser } from '../../support/browser.js';
import { totpCode } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import { newPerson, newPhone, registered, typePassword } from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { useSocialLogin } from '../../support/social-login.js';

const [phones, social] = [await usePhones(), await useSocialLogin()];
const clients = [
  adminClient,
  apiClient('mobile', 'body'),
  { ...apiClient('hybrid', 'body'), redirect_uris: ['https://hybrid.example/callback'] },
];
const server = useServer({ settings: { clients, phone: phones.settings(), upstreams: social.upstreams } });
const [api, hybridApi, admin] = [jsonApi(server), jsonApi(server, 'hybrid'), adminApi(server)];

async function changeEmail(tokens, more, client = api) {
  const { email } = newPerson();
  expect((await client.as(tokens).post('address/send', { email, ...more })).status).toBe(200);
  const { code: otp } = await server.mail.next(email, /code/);
  expect((await client.as(tokens).post('address/confirm', { otp })).status).toBe(200);
  return email;
}
async function changePhone(tokens, client = api) {
  const phone = newPhone();
  await client.as(tokens).post('address/send', { phone });
  const { code: otp } = await phones.next(phone);
  expect((await client.as(tokens).post('address/confirm', { otp })).status).toBe(200);
  return phone;
}
/** Whether a reset asked for at this address sets the password. */
async function resetsBy(email) {
  await api.post('password-reset/request', { email });
  await server.settled();
  const [mail] = server.mail.to(email, /Reset/);
  if (!mail) return false;
  const token = new URL(mail.link).searchParams.get('token');
  return (
    (await api.post('password-reset/confirm', { token, newPassword: 'chosen by another one' })).status === 200
  );
}

describe('an account that has no password', () => {
  const password = 'the token holder chose this';

  test('gets no first password from an access token alone', async () => {
    const person = await social.registered(server);
    const page = await social.signIn(server, person, { app: await server.app('hybrid') });
    const token = { accessToken: (await page.tokens()).access_token };
    await hybridApi.as(token).post('password/change', { oldPassword: '', newPassword: password });
    const attempt = await typePassword(server, { ...person, password }, { app: await server.app('lax') });
    expect({
      signsInWithThatPassword: attempt.left,
      ownerStillSignedIn: (await server.web.stillWorks(person.tokens)).length > 0,
    }).toEqual({ signsInWithThatPassword: false, ownerStillSignedIn: true });
  });

  test('is not taken for good by the token of its sign-up', async () => {
    const person = await social.registered(server);
    const tokens = await (await (await server.app('hybrid')).open(person.browser)).tokens();
    const token = { accessToken: tokens.access_token };
    const set = await hybridApi.as(token).post('password/change', { oldPassword: '', newPassword: password });
    const email = await changeEmail(token, set.status === 200 ? { password } : {}, hybridApi);
    expect(await resetsBy(email)).toBe(false);
  });
});

test('an admin who unticks "verified" on a provisional email cancels the change', async () => {
  const person = await api.registered();
  const email = await changeEmail(person);
  const undo = (await server.mail.next(person.email, /changed/)).link;
  await admin(`PATCH users/${person.id}`, { emailVerified: false });
  expect({
    undoPage: (await new Browser(server).open(undo)).status,
    newAddressResets: await resetsBy(email),
  }).toEqual({ undoPage: 410, newAddressResets: false });
});

test.each([
  ['its owner', async (person) => changeEmail(person, { password: person.password })],
  ['an admin', ({ id }) => admin(`PATCH users/${id}`, { email: newPerson().email, emailVerified: true })],
])('the link in a mailbox that %s has replaced makes no provisional phone final', async (_, replace) => {
  const person = await api.registered();
  const phone = await changePhone(person);
  const { link } = await server.mail.next(person.email, /changed/);
  await replace(person);

  const page = await new Browser(server).open(link);
  await page.submit({ decision: 'keep' });
  const { flowToken } = await api.post('password-reset/request', { phone });
  await server.settled();
  const otp = phones.to(phone).filter(({ code }) => code)[1]?.code;
  const reset =
    otp &&
    (await api.post('password-reset/confirm', { flowToken, otp, newPassword: 'chosen by another one' }));
  expect(reset?.status).toBe(undefined);
});

describe('an account whose only real address an admin has made unverified', () => {
  async function addsTotpAndOpensConsole(browser) {
    const form = await browser.open('/account/totp');
    const key = form.dom.querySelector('#totp-key')?.text.replaceAll(' ', '');
    if (!key) return false;
    await form.submit({ code: await totpCode(key) });
    return (await browser.open('/admin')).heading === 'Overview';
  }
  async function onTrustedDevice() {
    // The last admin's address cannot be made unverified.
    await admin(`PATCH users/${(await registered(server)).id}`, { roles: [ADMIN] });
    const person = await registered(server);
    await admin(`PATCH users/${person.id}`, { roles: [ADMIN] });
    const page = await typePassword(server, person, {
      browser: person.browser,
      app: await server.app('hybrid'),
    });
    return { ...person, accessToken: (await page.tokens()).access_token };
  }

  test('gains no TOTP without a code, by signing in with a provisional phone', async () => {
    const person = await onTrustedDevice();
    const phone = await changePhone(person, hybridApi);
    expect((await admin(`PATCH users/${person.id}`, { email: newPerson().email })).emailVerified).toBe(false);
    await typePassword(server, { ...person, email: phone }, { browser: person.browser });
    expect(await addsTotpAndOpensConsole(person.browser)).toBe(false);
  });

  test('gains no TOTP without a code, by changing the password', async () => {
    const person = await onTrustedDevice();
    expect((await admin(`PATCH users/${person.id}`, { email: newPerson().email })).emailVerified).toBe(false);
    expect(await addsTotpAndOpensConsole(person.browser)).toBe(false);
    await (
      await person.browser.open('/account/password')
    ).submit({ oldPassword: person.password, newPassword: 'chosen by another one' });
    expect(await addsTotpAndOpensConsole(person.browser)).toBe(false);
  });
});

test('an admin cannot remove the last real address because a provisional one is shown', async () => {
  const person = await api.registered();
  const phone = await changePhone(person);
  const answer = await admin(`PATCH users/${person.id}`, { email: null });
  const login = await api.login({ password: person.password }, { phone });
  expect([answer.refused, login.code]).toEqual([400, 'MFA_REQUIRED']);
});
