import { decodeJwt } from 'jose';
import { Browser } from '../../support/browser.js';
import { clock, MINUTE } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { newPerson, newPhone, registered, typePassword } from '../../support/people.js';
import { usePhones } from '../../support/phones.js';

const phones = await usePhones();
const server = useServer({ settings: { clients: [apiClient('mobile', 'body')], phone: phones.settings() } });
const api = jsonApi(server);

async function withBoth() {
  const [person, phone] = [await registered(server), newPhone()];
  const page = await (await person.browser.open('/account/phone')).submit({ phone });
  await page.submit({ code: (await phones.next(phone)).code });
  return { ...person, phone };
}

async function byText({ phone, password }) {
  const { mfaToken } = await api.post('login', { phone, password });
  return api.post('mfa/verify', {
    mfaToken,
    code: (await phones.next(phone, /is your Acme code/)).code,
    rememberDevice: true,
  });
}

test('removing the phone at /account tells both addresses, and ends what rested on it', async () => {
  const person = await withBoth();
  const [onPhone, halfway] = [await byText(person), await api.login(person)];
  const form = await person.browser.open('/account/phone/remove');
  expect(form.text).toContain(`Codes will go to ${person.email}`);
  expect((await form.submit()).text).toContain('Phone number removed');
  await server.mail.next(person.email, /phone number was removed/);
  await phones.next(person.phone, /was removed/);

  expect((await api.post('login', { phone: person.phone, password: person.password })).status).toBe(401);
  expect((await api.post('mfa/resend', halfway)).status).toBe(400);
  const { accessToken } = await api.refresh(onPhone);
  expect(decodeJwt(accessToken).acr).toBe('urn:gatehouse:basic');
  expect((await person.browser.open('/account')).heading).toBe('Your account');
});

test('the last address is not offered, and is refused', async () => {
  const person = await withBoth();
  const stale = await person.browser.open('/account/phone/remove');
  const account = await (await person.browser.open('/account/email/remove')).submit();
  expect(account.text).toContain('Email address removed');
  expect(account.html).not.toContain('/phone/remove');
  expect(await stale.submit()).toMatchObject({ status: 403, alert: expect.stringContaining('only place') });
  expect((await byText(person)).user).toMatchObject({ email: null, phone: person.phone });
});

test('a trusted device is not enough', async () => {
  const person = await withBoth();
  clock.advance(11 * MINUTE);
  await typePassword(server, person, { browser: person.browser });
  expect((await person.browser.open('/account/email/remove')).heading).toBe('Get a code');
  expect((await new Browser(server).open('/account/email/remove')).heading).toBe('Sign in');
});

test('the JSON API needs the password and a fresh second factor', async () => {
  const person = await withBoth();
  const [tokens, { password }] = [await byText(person), person];
  const trusted = await api.login(person, { deviceToken: tokens.deviceToken });
  const remove = (who, more) => api.as(who).post('address/remove', { kind: 'email', ...more });
  expect(await remove(tokens)).toMatchObject({ status: 400, fields: { password: expect.any(String) } });
  expect(refusal(await remove(tokens, { password: 'a wrong guess' }))).toBe('401 INVALID_CREDENTIALS');
  expect(refusal(await remove(trusted, { password }))).toBe('403 FORBIDDEN');
  expect((await remove(tokens, { password })).status).toBe(200);
  expect(await api.as(tokens).get('me')).toMatchObject({ email: null, phone: person.phone });
  expect(refusal(await remove(tokens, { password }))).toBe('404 NOT_FOUND');
});

test('nothing is removed while a change can still be undone', async () => {
  const person = await withBoth();
  const [tokens, { email }] = [await byText(person), newPerson()];
  await api.as(tokens).post('address/send', { email });
  await api.as(tokens).post('address/confirm', { otp: (await server.mail.next(email, /code/)).code });
  for (const kind of ['email', 'phone'])
    expect(await api.as(tokens).post('address/remove', { kind, password: person.password })).toMatchObject({
      status: 403,
      message: expect.stringContaining('not final'),
    });
});

test('with an allow list of domains, the email address stays', async () => {
  const person = await withBoth();
  const form = await person.browser.open('/account/email/remove');
  await server.restart({ settings: { registration: { domains: { allow: ['example.com'] } } } });
  expect(await form.submit()).toMatchObject({ status: 403, alert: expect.stringContaining('need an email') });
});
