import { randomUUID } from 'node:crypto';
import { adminApi, adminClient } from '../../admin/support.js';
import { Browser } from '../../support/browser.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { beginRegistration, newPerson, registered, typeCode, typePassword } from '../../support/people.js';
import { useSocialLogin } from '../../support/social-login.js';
import { newUsername, typeUsername, withUsername } from './support.js';

const social = await useSocialLogin();
const server = useServer({
  settings: {
    clients: [adminClient, apiClient('mobile', 'body')],
    upstreams: social.upstreams,
    registration: { username: 'optional' },
  },
});
const [admin, api] = [adminApi(server), jsonApi(server)];
const usernameOf = async ({ id }) => (await admin(`GET users/${id}`)).username;
const register = (more) => api.post('register', newPerson(more));

describe('optional', () => {
  test('a username from the sign-up signs in', async () => {
    const person = await registered(server, { username: `Nguyễn_Đức.${Date.now()}` });
    expect((await typeUsername(server, person, person)).left).toBe(true);
    expect((await api.registered({ username: ' ｂｏｂ ' })).user.username).toBe('bob');
  });

  test('names that could mislead are refused beside the field', async () => {
    const refused = {
      reserved: [
        'admin',
        'ROOT',
        'adm1n',
        'r00t',
        'a.d.m.i.n',
        'adrnin',
        'ádmin',
        'ａｄｍｉｎ',
        'admın',
        'support-2',
        'Acme',
      ],
      'Latin letters': ['аdmin', 'ad\u200bmin', 'two words', '-dash', '<b>'],
      ID: [randomUUID(), 'user_2NNEqL2nrIRdJ194ndJqAHwEfxC', 'kX9fQ2mB7tYw4LzN8cVp1RsD3hGa'],
      '@': ['ana@example.com'],
      'phone number': ['+6281234000001'],
    };
    for (const [why, names] of Object.entries(refused))
      for (const username of names)
        expect([username, (await register({ username })).fields]).toEqual([
          username,
          { username: expect.stringContaining(why) },
        ]);
    for (const username of ['badminton', 'rooted', 'li'])
      expect((await register({ username })).status).toBe(201);
  });

  test('a taken one is refused whether or not the email address has an account', async () => {
    const { username, email } = await withUsername(admin);
    for (const more of [{}, { email }])
      expect(refusal(await register({ username, ...more }))).toBe('409 USERNAME_TAKEN');
    const { page } = await beginRegistration(server, newPerson({ username: username.toUpperCase() }));
    expect(page.dom.querySelector('#username-problem').text).toMatch(/taken/);
  });

  test('a pending registration reserves nothing, and whoever verifies second is asked for another', async () => {
    const username = newUsername();
    const { person, page } = await beginRegistration(server, newPerson({ username }));
    const first = await registered(server, { username });
    const form = await page.submit({ code: (await server.mail.next(person.email, /verify/)).code });
    expect(form.text).toMatch(/someone else took/);
    expect((await form.submit({ username })).status).toBe(409);
    const { sub } = (await (await form.submit({ username: `${username}x` })).tokens()).claims();
    expect([await usernameOf(first), await usernameOf({ id: sub })]).toEqual([username, `${username}x`]);
  });

  test('a user who has none chooses one, once', async () => {
    const [person, app, username] = [await registered(server), await api.registered(), newUsername()];
    const form = await person.browser.open('/account/username');
    expect((await form.submit({ username: 'root' })).alert).toMatch(/reserved/);
    const account = await form.submit({ username });
    expect([account.text.includes(username), account.html.includes('/account/username')]).toEqual([
      true,
      false,
    ]);
    await server.mail.next(person.email, /username was added/);
    expect((await form.submit({ username: newUsername() })).status).toBe(403);
    expect(await usernameOf(person)).toBe(username);

    expect(refusal(await api.as(app).post('username', { username }))).toBe('409 USERNAME_TAKEN');
    expect((await api.as(app).post('username', { username: `${username}x` })).status).toBe(200);
    expect(await usernameOf(app)).toBe(`${username}x`);
  });

  test('one user cannot try names without end', async () => {
    const [app, { username }, statuses] = [await api.registered(), await withUsername(admin), []];
    while (statuses.length < 11) statuses.push((await api.as(app).post('username', { username })).status);
    expect(statuses.slice(-2)).toEqual([409, 429]);
  });
});

describe('required', () => {
  let earlier, earlierApp;
  beforeAll(async () => {
    [earlier, earlierApp] = [await registered(server), await api.registered()];
    await server.restart({
      settings: { registration: { username: 'required' }, sign_in: { methods: ['password', 'email_code'] } },
    });
  });

  test('sign-up needs one, by social login too', async () => {
    expect((await register()).fields).toEqual({ username: 'Choose a username.' });
    const [{ email }, username] = [newPerson(), newUsername()];
    const claims = { sub: randomUUID(), email, email_verified: true, hd: 'example.com', name: 'Ana Silva' };
    const form = await social.signIn(server, { claims });
    const { sub } = (await (await form.submit({ username })).tokens()).claims();
    expect(await usernameOf({ id: sub })).toBe(username);
  });

  test('sign-up by an emailed code takes one too', async () => {
    const [{ email }, username] = [newPerson(), newUsername()];
    const { flowToken } = await api.post('identify', { email });
    await api.post('otp/send', { flowToken, channel: 'email' });
    const { registerToken } = await api.post('otp/verify', {
      flowToken,
      otp: (await server.mail.next(email)).code,
    });
    const register = (more) => api.post('register', { registerToken, firstName: 'Ana', ...more });
    expect((await register()).fields).toEqual({ username: 'Choose a username.' });
    expect((await register({ username })).user.username).toBe(username);
  });

  test('an existing user is asked after the second factor, and on a session that is open', async () => {
    const codePage = await typePassword(server, earlier);
    const early = await codePage.browser.go(
      codePage.url.replace(/code$/, 'username'),
      codePage.form({ username: 'too.early' })[1],
    );
    expect([early.left, await usernameOf(earlier)]).toEqual([false, null]);
    expect((await typeCode(server, earlier, codePage)).heading).toBe('Choose a username');

    const [form, username] = [await server.web.open(earlier.browser), newUsername()];
    expect((await (await form.submit({ username })).tokens()).claims().sub).toBe(earlier.id);
    expect(await usernameOf(earlier)).toBe(username);
  });

  test('a JSON app keeps its session, and at the next sign-in gets an error that it can answer', async () => {
    expect((await api.refresh(earlierApp)).status).toBe(200);
    const [{ flowToken, ...answer }, username] = [await api.loginAgain(earlierApp), newUsername()];
    expect(refusal(answer)).toBe('403 USERNAME_REQUIRED');
    expect((await api.post('username/choose', { flowToken, username: 'admin' })).status).toBe(400);
    expect((await api.post('username/choose', { flowToken, username })).user.username).toBe(username);
    expect(refusal(await api.post('username/choose', { flowToken, username }))).toBe('400 FLOW_EXPIRED');
  });
});

test('taken usernames have a limit by IP address, and use up no sign-ups', async () => {
  const limits = { register_per_ip: '1/1h', failed_sign_ins_per_ip: '3/15m' };
  await server.restart({ settings: { registration: { username: 'optional' }, limits } });
  const [{ username }, statuses] = [await withUsername(admin), []];
  for (const one of [username, username, newUsername(), username, username])
    statuses.push((await register({ username: one })).status);
  expect(statuses).toEqual([409, 409, 201, 409, 429]);
});

test('off: nobody can choose one', async () => {
  await server.restart({ settings: { registration: {} } });
  expect((await server.web.open(new Browser(server), { prompt: 'create' })).input('username')).toBeNull();
  const app = await api.registered({ username: newUsername() });
  expect(app.user.username).toBeNull();
  expect(refusal(await api.as(app).post('username', { username: newUsername() }))).toBe('403 FORBIDDEN');
});
