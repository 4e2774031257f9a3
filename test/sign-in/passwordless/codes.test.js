import { Browser } from '../../support/browser.js';
import { clock, MINUTE } from '../../support/clock.js';
import {
  askForCode,
  codeMail,
  EMAIL_ME,
  registeredByCode,
  signInByCode,
  verifyByApi,
} from '../../support/codes.js';
import { nextTotp, setUpTotp, totpCode, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import {
  newPerson,
  newPhone,
  otherCode,
  registered,
  resetPassword,
  typePassword,
} from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { times } from '../../support/wait.js';

const phones = await usePhones();
const server = useServer({
  store: 'Redis',
  settings: {
    sign_in: { methods: ['password', 'passkey', 'email_code', 'phone_code'] },
    phone: phones.settings(),
    limits: { failed_codes: '6/24h', messages_per_address: '6/1h' },
    clients: [apiClient('mobile', 'body'), apiClient('vault', 'body', { mfa: 'always' })],
  },
});
const api = jsonApi(server);
const BASIC = { acr: 'urn:gatehouse:basic', amr: ['otp'] };
const claimsOf = async (page) => (await page.tokens()).claims();

async function withPhone(person) {
  const phone = newPhone();
  const page = await (await person.browser.open('/account/phone')).submit({ phone });
  await page.submit({ code: (await phones.next(phone)).code });
  return { ...person, phone };
}

describe('by page', () => {
  test('a new email address is verified, asked for a name, and then signs in by code as one factor', async () => {
    const person = await registeredByCode(server);
    expect(person.tokens.claims()).toMatchObject(BASIC);
    expect(await server.web.userinfo(person.tokens)).toMatchObject({
      email_verified: true,
      given_name: 'Ana',
    });
    expect(await claimsOf(await signInByCode(server, person))).toMatchObject({ sub: person.id, ...BASIC });
  });

  test('the sign-up form needs no password, and signs someone who has an account in to it', async () => {
    const person = newPerson();
    const signUp = async (firstName) => {
      const form = await server.web.open(new Browser(server), { prompt: 'create' });
      const page = await form.submit({ email: person.email, firstName }, 'Sign up without a password');
      if (!page.input('code')) return page;
      return (await page.submit({ code: (await codeMail(server, person)).code })).tokens();
    };
    expect((await signUp('')).alert).toBe('First name: Fill this in.');
    const [first, second] = [await signUp('Ana'), await signUp('Other')];
    expect(second.claims().sub).toBe(first.claims().sub);
    expect((await server.web.userinfo(second)).given_name).toBe('Ana');
  });

  test('a phone number signs up and signs in by SMS', async () => {
    const phone = newPhone();
    const enter = async () => {
      const page = await askForCode(server, { email: phone }, { button: 'Text me a code' });
      return page.submit({ code: (await phones.next(phone)).code });
    };
    const { sub } = await claimsOf(await (await enter()).submit({ firstName: 'Ana' }));
    expect(await claimsOf(await enter())).toMatchObject({ sub, acr: BASIC.acr, amr: ['sms'] });
  });

  test('an empty box is pointed out, and a wrong code leaves the right one working', async () => {
    const person = await registeredByCode(server);
    const refused = await askForCode(server, { email: '' });
    expect([refused.status, refused.alert]).toEqual([400, 'Enter your email address or phone number.']);
    const page = await refused.submit({ email: person.email }, EMAIL_ME);
    const { code } = await codeMail(server, person);
    const wrong = await page.submit({ code: otherCode(code) });
    expect(wrong.alert).toMatch(/4 attempts remaining/);
    expect((await claimsOf(await wrong.submit({ code }))).sub).toBe(person.id);
  });

  test('a double click sends one code, and makes one session', async () => {
    const person = await registeredByCode(server);
    const form = await server.web.open(new Browser(server));
    const [page] = await times(2, () => form.submit({ email: person.email }, EMAIL_ME));
    const { code } = await codeMail(server, person);
    const answers = await times(2, () => page.browser.send(...page.form({ code })));
    expect(answers.map(({ status }) => status)).toEqual([303, 303]);
    await (await page.reload()).tokens();
    await server.settled();
    expect(server.mail.to(person.email, /sign-in code/)).toHaveLength(2);
    expect(await server.sql('select 1 from sessions where account_id = $1', [person.id])).toHaveLength(2);
  });

  test('a code that was sent before a password reset opens nothing', async () => {
    const person = await registered(server);
    const page = await askForCode(server, person);
    const { code } = await codeMail(server, person);
    await resetPassword(server, person);
    expect((await page.submit({ code })).alert).toMatch(/account changed/);
  });

  test('a disabled account is told so only after the right code', async () => {
    const person = await registeredByCode(server);
    await server.sql("update accounts set status = 'disabled' where id = $1", [person.id]);
    const page = await askForCode(server, person);
    expect(page.heading).toBe('Check your email');
    const refused = await page.submit({ code: (await codeMail(server, person)).code });
    expect([refused.status, refused.alert]).toEqual([403, expect.stringMatching(/disabled/)]);
  });
});

describe('a magic link', () => {
  let person, page, mail;
  beforeEach(async () => {
    person = await registeredByCode(server);
    page = await askForCode(server, person);
    mail = await codeMail(server, person);
  });

  test('survives being opened, signs in the browser that asked, and takes its code with it', async () => {
    await new Browser(server).open(mail.link);
    await page.browser.open(mail.link);
    const opened = await page.browser.open(mail.link, page.request);
    expect(await claimsOf(await opened.press('Continue'))).toMatchObject({ sub: person.id, ...BASIC });
    for (const browser of [page.browser, new Browser(server)]) {
      const again = await browser.open(mail.link);
      expect([again.status, again.text.includes(mail.code)]).toEqual([410, false]);
    }
  });

  test('shows its code with a warning in another browser, and signs nobody in there', async () => {
    const other = await new Browser(server).open(mail.link);
    expect(other.text).toContain(`${mail.code} Never share this code.`);
    const csrf = (await other.browser.open('/reset-password')).input('csrf').getAttribute('value');
    const body = new URLSearchParams({ csrf, token: other.params.token });
    await other.browser.go(`${server.issuer}/magic-link`, { method: 'POST', body });
    expect((await server.web.open(other.browser)).heading).toBe('Sign in');
    expect((await page.reload()).heading).toBe('Check your email');
    expect((await claimsOf(await page.submit({ code: mail.code }))).sub).toBe(person.id);
  });

  test('expires with its code', async () => {
    const opened = await page.browser.open(mail.link);
    clock.advance(10 * MINUTE);
    expect((await opened.press('Continue')).status).toBe(410);
  });

  test('works when the wrong codes for the address are spent, as a trusted device’s code does', async () => {
    for (let flows = 0; flows < 2; flows++) {
      const guessing = await askForCode(server, person);
      const { code } = await codeMail(server, person);
      for (let tries = 0; tries < 3; tries++) await guessing.submit({ code: otherCode(code) });
    }
    expect((await page.submit({ code: mail.code })).status).toBe(429);
    await (await (await page.browser.open(mail.link, page.request)).press('Continue')).tokens();

    while ((await askForCode(server, person)).status === 200) await codeMail(server, person);
    expect((await askForCode(server, person)).alert).toMatch(/Too many messages/);
    // One was trusted at sign-up, and the other by "Remember this device".
    for (const { browser } of [person, page])
      expect((await claimsOf(await signInByCode(server, person, { browser }))).sub).toBe(person.id);
  });
});

describe('a code is one factor', () => {
  test('an `mfa: always` app has its user set up a factor, on a new sign-in and on a session', async () => {
    const app = await server.app('strict');
    const [one, other] = [await registeredByCode(server), await registeredByCode(server)];
    for (const form of [await signInByCode(server, one, { app }), await app.open(other.browser)]) {
      expect(form.heading).toBe('Set up two-factor authentication');
      expect((await claimsOf((await setUpTotp(form)).page)).acr).toBe('urn:gatehouse:mfa');
    }
  });

  test('an old session must enter a new code before it sets one up', async () => {
    const person = await registeredByCode(server);
    clock.advance(11 * MINUTE);
    expect((await (await server.app('strict')).open(person.browser)).heading).toBe('Sign in');
  });

  test('a code to the account’s phone is a second factor, and one to the same mailbox is not offered', async () => {
    const person = await withPhone(await registeredByCode(server));
    const page = await signInByCode(server, person, { app: await server.app('strict') });
    expect(page.heading).toBe('Confirm it’s you');
    clock.advance(MINUTE);
    expect((await page.submit({ channel: 'email' }, 'Send again')).status).toBe(400);
    const claims = await claimsOf(await page.submit({ code: (await phones.next(person.phone)).code }));
    expect(claims).toMatchObject({ acr: 'urn:gatehouse:mfa', amr: ['otp', 'sms', 'mfa'] });
  });

  test('the email with a second code speaks of a password only if one was typed', async () => {
    const person = await withPhone(await registeredByCode(server));
    const options = { app: await server.app('strict'), button: 'Text me a code' };
    const page = await askForCode(server, { email: person.phone }, options);
    await page.submit({ code: (await phones.next(person.phone)).code });
    const { text } = await codeMail(server, person);
    expect(text).toMatch(/someone has passed the first step/);
    expect(text).not.toMatch(/password/);

    const other = await registered(server);
    await typePassword(server, other);
    expect((await codeMail(server, other)).text).toMatch(/someone knows your password/);
  });

  test('an account with TOTP is asked for it on a new device, and not on a trusted one', async () => {
    const person = await withTotp(await registeredByCode(server));
    const page = await signInByCode(server, person);
    expect((await claimsOf(await page.submit({ code: await nextTotp(person) }))).amr).toEqual(['otp', 'mfa']);
    expect(await claimsOf(await signInByCode(server, person, { browser: page.browser }))).toMatchObject(
      BASIC,
    );
  });
});

describe('the account', () => {
  /** Follows /account's demand for a recent sign-in. */
  async function confirmed(person, path) {
    clock.advance(11 * MINUTE);
    const page = await (await person.browser.open(path)).press(EMAIL_ME);
    return page.submit({ code: (await codeMail(server, person)).code });
  }

  test('a user with no password confirms by code to add a password, a first factor, and to delete the account', async () => {
    const [person, other] = [await registeredByCode(server), await registeredByCode(server)];
    const { password } = newPerson();
    await (await confirmed(person, '/account/password')).submit({ newPassword: password });
    await (await typePassword(server, { ...person, password }, { browser: person.browser })).tokens();
    expect((await confirmed(person, '/account/totp')).heading).toBe('Add an authenticator app');
    expect((await (await confirmed(other, '/account/delete')).submit()).heading).toBe(
      'Your account is deleted',
    );
  });

  test('changing the email address ends the other sessions that its codes began', async () => {
    const person = await registeredByCode(server);
    const elsewhere = await (await signInByCode(server, person)).tokens();
    const { email } = newPerson();
    const page = await (await confirmed(person, '/account/email')).submit({ email });
    const done = await page.submit({ code: (await server.mail.next(email)).code });
    expect(done.text).toContain('Email address changed');
    expect(await server.web.stillWorks(elsewhere)).toEqual([]);
    expect((await server.web.open(person.browser)).left).toBe(true);
  });

  test('a provisional email address gets no code, and the previous one still does', async () => {
    const [person, next] = [await api.registered(), newPerson()];
    await api.as(person).post('address/send', { email: next.email });
    await api.as(person).post('address/confirm', { otp: (await server.mail.next(next.email)).code });
    expect((await askForCode(server, next)).heading).toBe('Check your email');
    expect((await claimsOf(await signInByCode(server, person))).sub).toBe(person.id);
    await server.settled();
    expect(server.mail.to(next.email, /sign-in code/)).toEqual([]);
  });

  test('the first code to an unverified email address removes the password, factors and sessions', async () => {
    const person = await withTotp(await registered(server));
    await server.sql(
      "update accounts set email_verified = false, roles = '{user,gatehouse:admin}' where id = $1",
      [person.id],
    );
    const tokens = await (await signInByCode(server, person)).tokens();
    expect(await server.web.userinfo(tokens)).toMatchObject({ sub: person.id, email_verified: true });
    expect(
      await server.sql('select password_hash, factors, roles from accounts where id = $1', [person.id]),
    ).toEqual([{ password_hash: null, factors: [], roles: ['user'] }]);
    expect(await server.web.stillWorks(person.tokens)).toEqual([]);
  });
});

describe('by the JSON API', () => {
  async function signedUp() {
    const { email } = newPerson();
    const { registerToken, isRegistered } = await verifyByApi(server, api, { email });
    expect(isRegistered).toBe(false);
    return { email, ...(await api.post('register', { registerToken, firstName: 'Ana' })) };
  }

  test('`register` and `login` follow a verified code with no password, once', async () => {
    const person = await signedUp();
    expect(person).toMatchObject({
      status: 201,
      user: { email: person.email },
      deviceToken: expect.any(String),
    });
    const { flowToken } = await verifyByApi(server, api, person);
    const answers = await times(3, () => api.post('login', { flowToken, rememberDevice: true }));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400]);
    expect(answers.find(({ user }) => user)).toMatchObject({
      user: { id: person.user.id },
      deviceToken: expect.any(String),
    });
  });

  test('`login` needs the code to have been verified, and an account', async () => {
    const { flowToken } = await api.post('identify', await signedUp().then(({ email }) => ({ email })));
    expect(refusal(await api.post('login', { flowToken }))).toBe('400 FLOW_EXPIRED');
    const unknown = await verifyByApi(server, api, newPerson());
    expect(refusal(await api.post('login', { flowToken: unknown.flowToken }))).toBe(
      '401 INVALID_CREDENTIALS',
    );
  });

  test.each([
    ['an `mfa: always` client', jsonApi(server, 'vault'), {}],
    ['`mfa: true`', api, { mfa: true }],
  ])('%s answers FACTOR_REQUIRED, and then takes a new TOTP', async (_, app, more) => {
    const { flowToken } = await verifyByApi(server, app, await signedUp());
    const { mfaToken, ...answer } = await app.post('login', { flowToken, ...more });
    expect(refusal(answer)).toBe('403 FACTOR_REQUIRED');
    const { secret } = await app.post('mfa/totp/start', { mfaToken });
    expect((await app.post('mfa/verify', { mfaToken, code: await totpCode(secret) })).status).toBe(200);
  });

  test('a device token gives the app a budget of its own', async () => {
    const person = await signedUp();
    for (;;) {
      const { flowToken } = await api.post('identify', { email: person.email });
      const sent = await api.post('otp/send', { flowToken, channel: 'email' });
      if (sent.status === 429) break;
      await codeMail(server, person);
    }
    const { flowToken } = await verifyByApi(server, api, person, { deviceToken: person.deviceToken });
    expect((await api.post('login', { flowToken })).status).toBe(200);
  });
});
