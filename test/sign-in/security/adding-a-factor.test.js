// A credential is never stronger than the session that added it.
import { ADMIN, adminApi, adminClient } from '../../admin/support.js';
import { clock, MINUTE } from '../../support/clock.js';
import { Authenticator, nextTotp, totpCode, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import {
  newPerson,
  newPhone,
  registered,
  signInElsewhere,
  typeCode,
  typePassword,
} from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { useSocialLogin } from '../../support/social-login.js';

const [phones, social] = [await usePhones(), await useSocialLogin()];
const server = useServer({
  settings: { clients: [adminClient], phone: phones.settings(), upstreams: social.upstreams },
});
const admin = adminApi(server);

const ASKS_FOR_MFA = 'Confirm it’s you';
const PAGES = ['/account/totp', '/account/passkey', '/account/email', '/account/phone'];

const weakSessions = {
  async 'the password on a trusted device'() {
    const person = await registered(server);
    await (await typePassword(server, person, { browser: person.browser })).tokens();
    return person;
  },
  async 'social login'() {
    const person = await social.registered(server);
    return { ...person, browser: (await social.signIn(server, person)).browser };
  },
};

describe.each(Object.keys(weakSessions))('after only %s', (name) => {
  test('adding a factor, email address or phone first asks for a code to the present email address', async () => {
    const person = await weakSessions[name]();
    await admin(`PATCH users/${person.id}`, { roles: [ADMIN] });
    for (const path of [...PAGES, '/admin'])
      expect((await person.browser.open(path)).heading).toBe(ASKS_FOR_MFA);

    const form = await typeCode(server, person, await person.browser.open('/account/totp'));
    expect(form.heading).toBe('Add an authenticator app');
    await withTotp(person);
    expect((await (await server.app('strict')).open(person.browser)).left).toBe(true);
  });
});

test('a form that was opened after MFA adds nothing once the session has only the password', async () => {
  const person = await registered(server);
  const [totp, passkey, email, phone] = await Promise.all(PAGES.map((path) => person.browser.open(path)));
  await typePassword(server, person, { browser: person.browser });

  const key = totp.dom.querySelector('#totp-key').text.replaceAll(' ', '');
  const answers = [
    await totp.submit({ code: await totpCode(key) }),
    await passkey.submit({ credential: new Authenticator().create(passkey) }),
    await email.submit({ email: newPerson().email }),
    await phone.submit({ phone: newPhone() }),
  ];
  expect(answers.map(({ heading }) => heading)).toEqual(Array(4).fill(ASKS_FOR_MFA));
  expect((await admin(`GET users/${person.id}`)).factors).toEqual([]);
});

test('a sign-up or MFA counts for ten minutes, in that session alone', async () => {
  const [first, second] = [await registered(server), await social.registered(server)];
  const elsewhere = await signInElsewhere(server, first);
  const opens = async ({ browser }) =>
    (await browser.open('/account/totp')).heading === 'Add an authenticator app';
  clock.advance(9 * MINUTE);
  for (const session of [first, second, elsewhere]) expect(await opens(session)).toBe(true);
  clock.advance(MINUTE);
  for (const session of [first, second, elsewhere]) expect(await opens(session)).toBe(false);
});

test('with TOTP, it is TOTP that is asked for, and no code is sent', async () => {
  const person = await withTotp(await registered(server));
  await typePassword(server, person, { browser: person.browser });
  const step = await (await person.browser.open('/account/passkey')).submit({ password: person.password });
  expect((await step.submit({ code: await nextTotp(person) })).heading).toBe('Add a passkey');
  await server.settled();
  expect(server.mail.to(person.email, /sign-in code/)).toEqual([]);
});
