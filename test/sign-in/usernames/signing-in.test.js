import { adminApi, adminClient } from '../../admin/support.js';
import { Browser } from '../../support/browser.js';
import { clock, DAY } from '../../support/clock.js';
import { dump } from '../../support/dump.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { newPerson, registered, typeCode } from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { useReceiver } from '../../support/receiver.js';
import { newUsername, typeUsername, withUsername } from './support.js';

const [phones, hook] = [await usePhones(), await useReceiver(() => ({ body: { decision: 'allow' } }))];
const server = useServer({
  store: 'Redis',
  settings: {
    clients: [adminClient, apiClient('mobile', 'body'), apiClient('mobile-lax', 'body', { mfa: 'off' })],
    phone: phones.settings(),
    hooks: { risk: { url: hook.url, secret: `whsec_${btoa('the secret of the risk hook')}` } },
  },
});
const [admin, api, lax] = [adminApi(server), jsonApi(server), jsonApi(server, 'mobile-lax')];
const WRONG = 'a wrong guess';
const login = (name, password = WRONG) => lax.post('login', { username: name, password });
const told = ({ status, code, message, attemptsRemaining }) => ({ status, code, message, attemptsRemaining });

async function guesses(name, count) {
  const answers = [];
  while (answers.length < count) answers.push(told(await login(name)));
  return answers;
}

test('the box asks for a username only once someone has one', async () => {
  const label = (page) => page.dom.querySelector('label[for=email]').text;
  const before = await typeUsername(server, { username: 'ana', password: WRONG });
  expect([before.status, label(before)]).toEqual([400, 'Email or phone number']);
  await withUsername(admin);
  const after = await typeUsername(server, { username: 'ana', password: WRONG });
  expect([after.status, label(after)]).toEqual([401, 'Email, phone number or username']);
});

test('a username signs in whatever its case, and the page does not give away the email address', async () => {
  const person = await withUsername(admin);
  const form = await server.web.open(new Browser(server), { login_hint: person.username });
  expect(form.input('email').getAttribute('value')).toBe(person.username);
  const page = await form.submit({ email: ` ${person.username.toUpperCase()} `, password: person.password });
  expect(page.text).toContain('a•••@example.com');
  expect(page.html).not.toContain(person.email);
  expect((await (await typeCode(server, person, page)).tokens()).claims().sub).toBe(person.id);
  const { items } = await admin(`GET audit?user=${person.username}&type=login.succeeded`);
  expect(items).toMatchObject([{ userId: person.id, identifier: person.username }]);
});

test('the JSON API takes `username`, asks a new device for its code, and answers with the username', async () => {
  const { email, username, password } = await withUsername(admin);
  const { mfaToken } = await api.post('login', { username, password });
  const { code } = await server.mail.next(email, /sign-in code/);
  expect((await api.post('mfa/verify', { mfaToken, code })).user).toMatchObject({ username, email });
  expect((await login(email, password)).user.username).toBe(username);
  for (const body of [
    { username, email },
    { username: '' },
    { username: '<b>' },
    { username: 'a'.repeat(300) },
  ])
    expect(await api.post('login', { ...body, password })).toMatchObject({
      status: 400,
      fields: { username: expect.any(String) },
    });
});

test('an unverified email address must be verified, as when it is typed', async () => {
  const person = await withUsername(admin, { emailVerified: false });
  const { userId, ...answer } = await login(person.username, person.password);
  expect(refusal(answer)).toBe('403 EMAIL_NOT_VERIFIED');
  const { code: otp } = await server.mail.next(person.email, /verify/);
  expect((await lax.post('verify', { userId, otp })).user.email).toBe(person.email);
});

test('an account whose unverified email address went to another is not opened by its password', async () => {
  const person = await withUsername(admin, { emailVerified: false });
  await registered(server, { email: person.email });
  expect(refusal(await login(person.username, person.password))).toBe('403 FORBIDDEN');
  await admin(`PATCH users/${person.id}`, { email: newPerson().email, emailVerified: true });
  expect((await login(person.username, person.password)).status).toBe(200);
});

test('after a rename only the new name signs in, and nobody else gets the old one, even after a deletion', async () => {
  const [person, other, renamed] = [await withUsername(admin), await withUsername(admin), newUsername()];
  const take = async (username) => (await admin(`PATCH users/${other.id}`, { username })).code;
  await admin(`PATCH users/${person.id}`, { username: renamed });
  await server.mail.next(person.email, /username/);
  expect([
    (await login(person.username, person.password)).status,
    (await login(renamed, person.password)).status,
  ]).toEqual([401, 200]);
  expect((await admin(`GET users?q=${renamed.slice(0, -1).toUpperCase()}`)).items).toMatchObject([
    { id: person.id },
  ]);
  expect([await take(person.username.toLowerCase()), await take(person.id)]).toEqual([
    'USERNAME_TAKEN',
    'USERNAME_TAKEN',
  ]);
  expect(await admin(`PATCH users/${person.id}`, { username: person.username })).toMatchObject({
    username: person.username,
  });

  await admin(`DELETE users/${person.id}`);
  expect([await take(person.username), await take(renamed)]).toEqual(['USERNAME_TAKEN', 'USERNAME_TAKEN']);
  for (const name of [person.username, renamed])
    expect(await server.sql('select from audit_log as a where a::text ilike $1', [`%${name}%`])).toEqual([]);
});

test('of two users who are given one username at once, one gets it', async () => {
  const username = newUsername();
  const answers = await Promise.all(
    [username, username.toLowerCase()].map((one) => admin('POST users', { username: one, invite: false })),
  );
  expect(answers.map(({ refused }) => refused).sort()).toEqual([409, undefined]);
});

test.each(['ana@example.com', '+62 812 3400 0001', '0812'])('%s is no username', async (username) => {
  expect(await admin('POST users', { username, invite: false })).toMatchObject({
    refused: 400,
    fields: { username: expect.any(String) },
  });
});

describe('wrong passwords', () => {
  test('lock a username that nobody has in the same way, and it stays out of the database', async () => {
    const [person, typo] = [await withUsername(admin), 'my-own-password-7'];
    const answers = await guesses(person.username, 6);
    expect(answers.map(({ status }) => status)).toEqual([401, 401, 401, 401, 423, 423]);
    expect(await guesses(typo, 6)).toEqual(answers);
    await server.mail.next(person.email, /locked/);
    expect((await dump(server)) + server.logs.join()).not.toContain(typo);
  });

  test.each([
    ['email', 'username'],
    ['username', 'email'],
  ])('by %s leave none for the %s, whose answers do not show it', async (first, second) => {
    const [person, nobody] = [await withUsername(admin), newPerson({ username: newUsername() })];
    await guesses(person[first], 5);
    expect(told(await login(person[second], person.password))).toEqual(told(await login(nobody[second])));
    expect(await guesses(person[second], 5)).toEqual(await guesses(nobody[second], 5));

    await admin(`POST users/${person.id}/unlock`);
    expect((await login(person[second], person.password)).status).toBe(200);
  });

  test('spread over both names lock the account, which its owner and the admin are told', async () => {
    const person = await withUsername(admin);
    await guesses(person.email, 3);
    await guesses(person.username, 2);
    await server.mail.next(person.email, /locked/);
    expect((await admin(`GET users/${person.id}`)).lockedUntil).not.toBeNull();
    expect((await login(person.email, person.password)).status).toBe(401);
    clock.advance(DAY);
    expect((await login(person.username, person.password)).status).toBe(200);
  });

  test('do not keep out a trusted device', async () => {
    const person = { ...(await api.registered()), username: newUsername() };
    await admin(`PATCH users/${person.id}`, { username: person.username });
    await guesses(person.username, 5);
    const { username, password, deviceToken } = person;
    expect((await api.post('login', { username, password, deviceToken })).status).toBe(200);
  });
});

test('"Forgot password?" mails the link for a username, answers alike for any, and lifts its lock', async () => {
  const person = await withUsername(admin);
  await guesses(person.username, 5);
  const ask = async (email) => (await new Browser(server).open('/reset-password')).submit({ email });
  expect((await ask(person.username)).text).toBe((await ask('nobody99')).text);
  const form = await new Browser(server).open((await server.mail.next(person.email, /Reset/)).link);
  expect((await form.submit({ newPassword: person.username })).alert).toMatch(/too easy/);
  await form.submit({ newPassword: 'quince orchard by the weir' });
  expect((await login(person.username, 'quince orchard by the weir')).status).toBe(200);
});

test('reset links by username and by email address share a limit that no answer shows', async () => {
  const { email, username } = await withUsername(admin);
  const ask = async (body) => (await api.post('password-reset/request', body)).status;
  let allowed = 0;
  while ((await ask({ username })) === 200) allowed++;
  expect(await ask({ email })).toBe(200);
  await server.settled();
  expect(server.mail.to(email, /Reset/)).toHaveLength(allowed);
}, 30_000);

test('a risk hook that refuses an email address refuses its username, and shows it only after the right password', async () => {
  const person = await withUsername(admin);
  hook.answer = ({ body }) => ({
    body: { decision: JSON.parse(body).identifier === person.email ? 'deny' : 'allow' },
  });
  expect(refusal(await login(person.username))).toBe('401 INVALID_CREDENTIALS');
  expect(refusal(await login(person.username, person.password))).toBe('403 RISK_DENIED');
  expect((await api.post('password-reset/request', { username: person.username })).status).toBe(200);
  await server.settled();
  expect(server.mail.to(person.email, /Reset/)).toEqual([]);

  hook.answer = ({ body }) => ({
    body: { decision: JSON.parse(body).identifier === person.username ? 'deny' : 'allow' },
  });
  expect(refusal(await login(person.username))).toBe('403 RISK_DENIED');
});
