import { adminApi, adminClient } from '../../admin/support.js';
import { post } from '../../support/app.js';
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
import { withPasskey } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { credentials, newPerson, newPhone, otherCode, typeCode, typePassword } from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { useReceiver } from '../../support/receiver.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const [phones, hook] = [await usePhones(), await useReceiver()];
const PASSWORDS = { sign_in: { methods: ['password'] } };
const others = [
  adminClient,
  apiClient('mobile', 'body'),
  { client_id: 'tv', client_secret: undefined, redirect_uris: [], grant_types: [DEVICE_GRANT] },
];
const server = useServer({
  settings: {
    sign_in: { methods: ['email_code'] },
    phone: phones.settings(),
    hooks: { risk: { url: hook.url, secret: 'the-secret-of-the-risk-hook' } },
    clients: [...others, { client_id: 'classic', ...PASSWORDS }, apiClient('classic-app', 'body', PASSWORDS)],
  },
});
const [api, classicApi] = [jsonApi(server), jsonApi(server, 'classic-app')];
const decide = (action, decision) =>
  (hook.answer = ({ body }) => ({
    body: { decision: JSON.parse(body).action === action ? decision : 'allow' },
  }));
let classic;
beforeEach(async () => {
  decide();
  classic = await server.app('classic');
});

async function withPassword() {
  const person = newPerson();
  const page = await (await classic.open(new Browser(server), { prompt: 'create' })).submit(person);
  const tokens = await (await page.submit({ code: (await server.mail.next(person.email)).code })).tokens();
  return { ...person, browser: page.browser, tokens, id: tokens.claims().sub };
}

/** Sends a form that the page does not offer. */
function postTo(page, name, fields) {
  const body = new URLSearchParams({ csrf: page.input('csrf').getAttribute('value'), ...fields });
  return page.browser.go(`${page.url}/${name}`, { method: 'POST', body });
}

describe('a method that a client does not list', () => {
  test('has no form, and is refused by page, the right password as a wrong one', async () => {
    const person = await withPasskey(await withPassword());
    const page = await server.web.open(new Browser(server));
    expect(page.dom.querySelectorAll('input:not([type=hidden])').map(({ id }) => id)).toEqual(['email']);
    expect(page.text).not.toMatch(/password|passkey/i);
    for (const [name, fields, alert] of [
      ['password', credentials(person), /Passwords are not used/],
      ['password', { ...credentials(person), password: 'a wrong guess' }, /Passwords are not used/],
      ['register', newPerson(), /Passwords are not used/],
      ['passkey-alone', { credential: '{}' }, /passkey alone/],
      ['forgot', { email: person.email }, /without a password/],
      ['forgot', { email: newPhone() }, /without a password/],
    ])
      expect(await postTo(page, name, fields)).toMatchObject({
        status: 403,
        alert: expect.stringMatching(alert),
      });
    expect((await page.submit({ email: newPhone() })).alert).toMatch(/Enter an email address/);
    expect((await postTo(await classic.open(new Browser(server)), 'send-code', person)).status).toBe(403);
  });

  test('is refused by the JSON API', async () => {
    const person = await withPassword();
    for (const [path, body] of [
      ['login', credentials(person)],
      ['register', newPerson()],
      ['password-reset/request', { email: person.email }],
      ['password-reset/request', { phone: newPhone() }],
      ['password-reset/confirm', { token: 'x', newPassword: person.password }],
      ['passkey/options', undefined],
    ])
      expect([path, refusal(await api.post(path, body))]).toEqual([path, '403 FORBIDDEN']);

    const { flowToken } = await classicApi.post('identify', { email: person.email });
    await classicApi.post('otp/send', { flowToken, channel: 'email' });
    await classicApi.post('otp/verify', {
      flowToken,
      otp: (await server.mail.next(person.email, /verify/)).code,
    });
    expect(await classicApi.post('login', { flowToken })).toMatchObject({
      status: 400,
      fields: { password: expect.any(String) },
    });
  });

  test('does not carry a session into that client, or into its device flow', async () => {
    const person = await withPassword();
    expect((await server.web.open(person.browser, { prompt: 'none' })).params.error).toBe('login_required');
    const { user_code } = (await post(server, '/oauth/device', { client_id: 'tv', scope: 'openid' })).body;
    const form = await (await person.browser.open('/device')).submit({ user_code });
    const page = await form.submit({ email: person.email }, EMAIL_ME);
    const consent = await page.submit({ code: (await codeMail(server, person)).code });
    expect(consent.heading).toMatch(/^Allow tv/);
    expect((await classic.open(person.browser)).input('password')).not.toBeNull();
    await classic.refresh(person.tokens);
  });
});

test('/account takes the methods of every client', async () => {
  const person = await withPassword();
  const page = await (await new Browser(server).open('/account')).submit(credentials(person));
  expect((await typeCode(server, person, page)).heading).toBe('Your account');
});

test('the risk hook can refuse a code or its sign-in, and a challenge is met by the code', async () => {
  const person = await registeredByCode(server);
  decide('send_code', 'deny');
  expect((await askForCode(server, person)).status).toBe(403);
  decide('login', 'deny');
  expect((await signInByCode(server, person)).alert).toMatch(/security reasons/);
  decide('login', 'challenge');
  expect((await signInByCode(server, person)).left).toBe(true);
  const withFactor = await withPasskey(person);
  expect((await signInByCode(server, withFactor, { browser: person.browser })).heading).toBe(
    'Confirm it’s you',
  );
});

test('the typed email address is kept from page to page, and the password is in no URL', async () => {
  const person = newPerson();
  let page = await classic.open(new Browser(server));
  for (const button of ['Forgot password?', 'Back to sign in', 'Create account', 'Sign in']) {
    page = await page.submit(page.params.email ? {} : credentials(person), button);
    expect([page.params, page.input('email').getAttribute('value')]).toEqual([
      { email: person.email },
      person.email,
    ]);
  }
  await server.settled();
  expect(server.mail.to(person.email)).toEqual([]);
});

/** All that a stranger sees of an address: by page up to the last wrong code, and by the JSON API. */
async function seenOf({ email }) {
  const pages = [await askForCode(server, { email })];
  await server.settled();
  const code = otherCode(server.mail.to(email, /sign-in code/).at(-1)?.code ?? '0');
  pages.push(await pages[0].press('Send again'));
  for (let tries = 0; tries < 5; tries++) pages.push(await pages[0].submit({ code }));
  const { flowToken, ...identified } = await api.post('identify', { email });
  const answers = [
    identified,
    await api.post('otp/send', { flowToken, channel: 'email' }),
    await api.post('login', { flowToken }),
  ];
  return [
    ...pages.map(({ status, html }) => [
      status,
      html
        .replaceAll(email, 'EMAIL')
        .replace(/[\w-]{40,}/g, 'ID')
        .replace(/\b[56]\d\b|1 minute|\d+ seconds/g, 'WAIT')
        .replace('WAIT seconds', 'WAIT'),
    ]),
    ...answers.map(({ status, code, channels, expiresIn }) => ({ status, code, channels, expiresIn })),
    await server.sql('select kind from messages where recipient = $1 order by created_at desc limit 2', [
      email,
    ]),
  ];
}

test('known and unknown email addresses get the same answers', async () => {
  expect(await seenOf(await registeredByCode(server))).toEqual(await seenOf(newPerson()));
});

describe('after the settings have changed', () => {
  test('a sign-up by code obeys the domains, the username and the approval', async () => {
    const registration = { domains: { allow: ['example.com'] }, username: 'required', approval: true };
    await server.restart({ settings: { registration } });
    const outsider = await signInByCode(server, { email: 'ana@elsewhere.example' });
    expect((await outsider.submit({ firstName: 'Ana', username: 'ana-1' })).alert).toMatch(
      /cannot be used here/,
    );
    const form = await signInByCode(server, newPerson());
    expect((await form.submit({ firstName: 'Ana' })).status).toBe(400);
    expect((await form.submit({ firstName: 'Ana', username: 'ana-2' })).heading).toMatch(
      /waiting for approval/,
    );
    const { registerToken } = await verifyByApi(server, api, newPerson());
    expect(refusal(await api.post('register', { registerToken, firstName: 'Ana', username: 'ana-3' }))).toBe(
      '403 APPROVAL_PENDING',
    );
    await server.restart();
  });

  test('with passwords off and sign-up closed, their grants stop, nothing resets one, and strangers get no mail', async () => {
    const [person, stranger] = [await withPassword(), newPerson()];
    const signingIn = await typePassword(server, person, { app: classic });
    const { code } = await codeMail(server, person);
    const clients = [...others, { client_id: 'classic' }];
    await server.restart({ settings: { clients, registration: { enabled: false } } });

    await expect(classic.refresh(person.tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
    expect((await signingIn.submit({ code })).left).toBe(false);
    expect((await new Browser(server).open('/reset-password')).heading).toBe('There is no password to reset');
    expect((await adminApi(server)(`POST users/${person.id}/reset-password`)).refused).toBe(409);
    await (await signInByCode(server, person)).tokens();
    expect((await server.mail.next(person.email, /New device/)).link).toBe(`${server.issuer}/account`);

    clock.advance(MINUTE);
    expect(await seenOf(person)).toEqual(await seenOf(stranger));
    await server.settled();
    expect(server.mail.to(stranger.email)).toEqual([]);
  });
});

test('an empty list, or `phone_code` with no provider, stops the start', async () => {
  const texts = { sign_in: { methods: ['phone_code'] } };
  for (const [settings, message] of [
    [{ sign_in: { methods: [] } }, /sign_in.methods.*must list at least one/],
    [{ ...texts, phone: undefined }, /sign_in.methods.*needs a provider under phone/],
    [{ clients: [{ client_id: 'a', ...texts }], phone: undefined }, /sign_in.*needs a provider/],
  ])
    await expect(server.restart({ settings })).rejects.toThrow(message);
});
