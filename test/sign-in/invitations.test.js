import { adminApi, adminClient, inConsole } from '../admin/support.js';
import { Browser } from '../support/browser.js';
import { clock, DAY } from '../support/clock.js';
import { signInByCode } from '../support/codes.js';
import { gatehouse } from '../support/command.js';
import { Authenticator, nextTotp, setUpTotp, withTotp } from '../support/factors.js';
import { useServer, withServer } from '../support/gatehouse.js';
import { apiClient, jsonApi } from '../support/json-api.js';
import { beginRegistration, credentials, newPerson, registered, typePassword } from '../support/people.js';
import { usePhones } from '../support/phones.js';
import { changeEmailProvisionally } from '../operations/restore-support.js';

const WIKI = 'https://wiki.example/start';
const wiki = { client_name: 'The Wiki', client_uri: WIKI };
const phones = await usePhones();
const server = useServer({
  store: 'Redis',
  settings: {
    clients: [
      adminClient,
      apiClient('mobile', 'body'),
      { client_id: 'wiki', ...wiki, access: { groups: ['staff'] } },
      { client_id: 'codes', ...wiki, sign_in: { methods: ['email_code'] } },
      { client_id: 'keys', ...wiki, sign_in: { methods: ['passkey'] } },
    ],
  },
});
const api = adminApi(server);
const open = (link, browser = new Browser(server)) => browser.open(link);
const userWith = async (email) => (await api(`GET users?q=${email}`)).items[0];
const eventsOf = async (email) =>
  (await api(`GET audit?address=${email}`)).items.map(({ type }) => type).reverse();
const claimsAt = async (clientId, browser) =>
  (await (await (await server.app(clientId)).open(browser, { scope: 'openid email' })).tokens()).claims();

async function invite({ email }, more) {
  const { id } = await api('POST invitations', { email, groups: ['staff'], clientId: 'wiki', ...more });
  expect(id).toBeDefined();
  return { ...(await server.mail.next(email, /invit/)), id };
}

async function withSettings(section, value, work) {
  expect(await api(`PUT settings/${section}`, { value })).toMatchObject({ source: 'stored' });
  await work().finally(() => api(`DELETE settings/${section}`));
}

beforeAll(() => api('POST groups', { name: 'staff', roles: ['reader'] }));

describe('someone with no account', () => {
  test('joins while sign-up is closed in every way, and ends at the app, signed in, with the roles and groups', () => {
    const closed = {
      enabled: false,
      approval: true,
      domains: { allow: ['acme.example'] },
      username: 'required',
    };
    return withSettings('registration', closed, async () => {
      const person = newPerson();
      const { link, subject, text } = await invite(person, { roles: ['editor'] });
      expect([subject, /reset/i.test(text)]).toEqual(['You are invited to The Wiki', false]);
      await open(link);
      const page = await open(link);
      expect(page.heading).toBe('Join The Wiki');
      const refused = await page.submit({ ...person, password: 'short' });
      expect(refused.alert).toMatch(/username.*at least 8/is);
      expect(refused.input('firstName').getAttribute('value')).toBe('Ana');

      const end = await refused.submit({ password: person.password, username: 'ana.invited' });
      expect([end.left, end.url]).toEqual([true, WIKI]);
      expect(await claimsAt('wiki', end.browser)).toMatchObject({
        email: person.email,
        email_verified: true,
        roles: ['editor', 'reader'],
      });
      expect(await userWith(person.email)).toMatchObject({ username: 'ana.invited', groups: ['staff'] });
      expect((await typePassword(server, person, { browser: end.browser })).left).toBe(true);
      expect((await eventsOf(person.email)).slice(0, 4)).toEqual([
        'invitation.created',
        'user.created',
        'group.member_added',
        'invitation.accepted',
      ]);
    });
  });

  test('of two who use the link at once, one gets the account, and a second click leads to the app', async () => {
    const person = newPerson();
    const { link, id } = await invite(person);
    const pages = [await open(link), await open(link)];
    const ends = await Promise.all(
      pages.map((page, n) => page.submit({ password: `${person.password} ${n}` })),
    );
    expect(ends.map(({ left }) => left).sort()).toEqual([false, true]);
    const winner = ends.findIndex(({ left }) => left);
    expect((await pages[winner].submit({ password: 'another one entirely' })).url).toBe(WIKI);
    expect((await typePassword(server, { ...person, password: `${person.password} ${winner}` })).status).toBe(
      200,
    );
    const again = await open(link);
    expect([again.status, again.link('Open The Wiki')]).toEqual([410, WIKI]);
    expect((await api(`POST invitations/${id}/resend`)).refused).toBe(404);
  });

  test('is asked for no password where the app takes none', async () => {
    const person = newPerson();
    const page = await open((await invite(person, { clientId: 'codes' })).link);
    expect(page.input('password')).toBeNull();
    const { browser } = await page.submit({ password: person.password });
    expect(await claimsAt('codes', browser)).toMatchObject({ acr: 'urn:gatehouse:basic' });
    expect(await userWith(person.email)).toMatchObject({ hasPassword: false, roles: ['user'] });
  });

  test('gets the email in the language that the admin chose, and the page in their own', async () => {
    const { link, subject } = await invite(newPerson(), { locale: 'es' });
    const page = await open(link, new Browser(server, { 'accept-language': 'vi' }));
    expect([subject, page.heading]).toEqual(['Te han invitado a The Wiki', 'Tham gia The Wiki']);
  });
});

describe('someone with an account', () => {
  test('signs in as usual, with MFA, and the link changes no credential', async () => {
    const person = await withTotp(await registered(server));
    const { link } = await invite(person, { roles: ['editor'] });
    const signIn = await (
      await open(link)
    ).submit({ password: 'a password of my own', newPassword: 'a password of my own' });
    expect(signIn.heading).toBe('Sign in');
    const mfa = await signIn.submit(credentials(person));
    expect((await open(link, mfa.browser)).text).toContain('sign in as');
    expect((await userWith(person.email)).groups).toEqual([]);

    const end = await (await mfa.submit({ code: await nextTotp(person) })).press('Accept invitation');
    expect(end.url).toBe(WIKI);
    expect((await claimsAt('wiki', end.browser)).roles).toEqual(['user', 'editor', 'reader']);
    expect(await server.web.stillWorks(person.tokens)).not.toEqual([]);
    expect((await open(link, person.browser)).status).toBe(410);
  });

  test('no other account can accept, even with the link', async () => {
    const [person, other] = [await registered(server), await registered(server)];
    const { link } = await invite(person);
    const acceptance = await open(link, person.browser);
    const csrf = (await other.browser.open('/account/name')).input('csrf').getAttribute('value');
    const refused = await other.browser.go(...acceptance.form({ csrf }));
    expect([refused.status, refused.heading]).toEqual([403, 'This invitation is for another account']);
    expect((await (await open(link, other.browser)).submit()).heading).toBe('Sign in');
    expect((await userWith(other.email)).groups).toEqual([]);
    expect((await acceptance.submit()).url).toBe(WIKI);
  });

  test('an imported account verifies its email address on the way', async () => {
    const person = newPerson();
    await api('POST users', credentials(person));
    const signIn = await (await open((await invite(person)).link)).submit();
    const verify = await signIn.submit(credentials(person));
    expect((await userWith(person.email)).emailVerified).toBe(false);
    const acceptance = await verify.submit({ code: (await server.mail.next(person.email)).code });
    expect((await acceptance.submit()).url).toBe(WIKI);
  });

  test('one that awaits approval is let in by the link', () =>
    withSettings('registration', { approval: true }, async () => {
      const { person, page } = await beginRegistration(server);
      await page.submit({ code: (await server.mail.next(person.email, /verify/)).code });
      const landing = await open((await invite(person)).link);
      expect((await userWith(person.email)).approvalPending).toBe(true);
      const code = await (await landing.submit()).submit(credentials(person));
      const acceptance = await code.submit({
        code: (await server.mail.next(person.email, /sign-in code/)).code,
      });
      expect((await acceptance.submit()).url).toBe(WIKI);
    }));

  test('a provisional email address gets no invitation', async () => {
    const { email } = await changeEmailProvisionally(server, await jsonApi(server).registered());
    expect(await api('POST invitations', { email })).toMatchObject({
      refused: 409,
      fields: { email: expect.stringContaining('provisional') },
    });
  });

  test.each([
    ['deleted', ({ id }) => api(`DELETE users/${id}`)],
    ['given another email address', ({ id }) => api(`PATCH users/${id}`, { email: newPerson().email })],
  ])('the link makes no new account once its own has been %s', async (_, change) => {
    const person = await registered(server);
    const { link } = await invite(person);
    await change(person);
    expect((await open(link)).status).toBe(410);
  });
});

describe('a user whom an admin creates', () => {
  test('goes on to the console, and its MFA, if they were given access to it', async () => {
    const { email, password } = newPerson();
    await api('POST users', { email, roles: ['gatehouse:viewer'] });
    const page = await open((await server.mail.next(email, /invited/)).link);
    const next = await page.submit({ newPassword: password });
    expect(next.heading).toMatch(/Confirm it’s you|Set up two-factor/);
  });

  test('reads of no reset, chooses a password, and is signed in', async () => {
    const person = newPerson();
    await api('POST users', { email: person.email });
    const { link } = await server.mail.next(person.email, /invited/);
    expect(new URL(link).pathname).toBe('/invitation');
    const page = await open(link.replace('/invitation', '/reset-password'));
    expect([page.url, /reset|change|new password/i.test(page.text)]).toEqual([link, false]);
    const done = await page.submit({ newPassword: person.password });
    expect(done.heading).toBe('Invitation accepted');
    expect((await claimsAt('web', done.browser)).email_verified).toBe(true);
    await server.settled();
    expect(server.mail.to(person.email).map(({ subject }) => subject)).toEqual(['You are invited to Acme']);
    expect((await open(link)).status).toBe(410);
  });

  test('is asked for no password where there are none', () =>
    withSettings('sign_in', { methods: ['email_code'] }, async () => {
      const { email } = newPerson();
      await api('POST users', { email });
      const { link, text } = await server.mail.next(email, /invited/);
      const page = await open(link);
      expect(`${text} ${page.text}`).not.toMatch(/password/i);
      expect((await claimsAt('web', (await page.submit()).browser)).email).toBe(email);
      expect((await open(link)).status).toBe(410);
    }));

  test('a reset link does not open the page of an invitation', async () => {
    const person = await registered(server);
    await api(`POST users/${person.id}/reset-password`);
    const { link } = await server.mail.next(person.email, /Reset your/);
    expect((await open(link.replace('/reset-password', '/invitation'))).status).toBe(410);
  });
});

describe('the admin', () => {
  test.each([
    [{ roles: ['GateHouse:admin'] }, /cannot carry/],
    [{ groups: ['staf'] }, /“staf”/],
    [{ clientId: 'ops' }, /apps that users sign in to/],
    [{ locale: 'xx' }, /en, es/],
    [{ email: '+628123456789' }, /email/i],
  ])('is told what is wrong with %j, and nothing is sent', async (wrong, problem) => {
    const { email } = newPerson();
    const { fields } = await api('POST invitations', { email, ...wrong });
    expect(fields).toEqual({ [Object.keys(wrong)[0]]: expect.stringMatching(problem) });
    expect((await api(`GET messages?recipient=${email}`)).items).toEqual([]);
  });

  test('invites, sends again and revokes in the console, which never shows the link', async () => {
    const [{ browser }, { email }] = [await inConsole(server, api), newPerson()];
    const form = await browser.open('/admin/new/invitation');
    const nextLink = async () => (await server.mail.next(email, /invited/)).link;
    await form.submit({ email, groups: 'staff' });
    const first = await nextLink();
    await form.submit({ email, groups: 'staff' });
    const second = await nextLink();
    const list = await browser.open(`/admin/invitations?email=${email}`);
    expect([list.dom.querySelectorAll('tbody tr').length, list.html.includes('token=')]).toEqual([1, false]);
    await list.press('Send a new link');
    const third = await nextLink();
    const statuses = () => Promise.all([first, second, third].map(async (link) => (await open(link)).status));
    expect(await statuses()).toEqual([410, 410, 200]);
    await list.press('Revoke link');
    expect(await statuses()).toEqual([410, 410, 410]);
    expect(await eventsOf(email)).toEqual(
      ['created', 'resent', 'resent', 'revoked'].map((one) => `invitation.${one}`),
    );
  });

  test('invites by the command line, and only a hash of the token is stored', async () => {
    const { email } = newPerson();
    const printed = await gatehouse(server, 'invitations', 'create', email, '--group', 'staff', '--json');
    const token = new URL((await server.mail.next(email, /invited/)).link).searchParams.get('token');
    expect(JSON.parse(printed)).toMatchObject({ email, groups: ['staff'], status: 'pending' });
    expect(printed + JSON.stringify(await server.sql('select * from invitations'))).not.toContain(token);
  });
});

describe('where there are no passwords', () => {
  const adminLink = async (at, { email }) =>
    /http\S+token=[\w-]+/.exec(await gatehouse(at, 'admin', 'invite', email))[0];

  async function createPasskey(form) {
    const codes = await form.submit({ credential: new Authenticator().create(form) });
    return codes.follow('I have saved them');
  }

  test('`admin invite` asks for none, and leads to the console with no mail', () =>
    withSettings('sign_in', { methods: ['email_code'] }, async () => {
      const person = newPerson();
      const page = await open(await adminLink(server, person));
      expect(page.text).not.toMatch(/password/i);
      expect((await setUpTotp(await page.submit())).page.heading).toBe('Overview');
      expect(await userWith(person.email)).toMatchObject({ hasPassword: false });
    }));

  test('with passkeys alone, an invitee and an approved sign-up each create one', () =>
    withSettings('registration', { approval: true }, async () => {
      const [invitee, applicant, app] = [newPerson(), newPerson(), await server.app('keys')];
      const { link } = await invite(invitee, { clientId: 'keys' });
      const { browser } = await (await open(link)).submit();
      const joined = await createPasskey(await signInByCode(server, invitee, { browser, app }));
      expect((await joined.tokens()).claims()).toMatchObject({
        amr: ['hwk', 'mfa'],
        roles: ['user', 'reader'],
      });

      const waiting = await (await signInByCode(server, applicant, { app })).submit({ firstName: 'Ana' });
      expect(waiting.heading).toBe('Your account is waiting for approval');
      await api(`POST users/${(await userWith(applicant.email)).id}/approve`);
      expect((await createPasskey(await waiting.reload())).left).toBe(true);
    }));

  test('`admin invite` is refused where an email address could not sign in', () =>
    withServer(
      { settings: { sign_in: { methods: ['passkey', 'phone_code'] }, phone: phones.settings() } },
      async (other) => {
        await expect(adminLink(other, newPerson())).rejects.toThrow(/could not sign in/);
      },
    ));
});

// Last, because the command line keeps the real time: its links would be a week old from here on.
test('an admin sees that an invitation has expired after a week, and can send it again', async () => {
  const person = newPerson();
  const { link, id } = await invite(person);
  const form = await open(link);
  clock.advance(7 * DAY);
  expect((await form.submit({ password: person.password })).heading).toBe('This invitation has expired');
  expect((await api(`GET invitations/${id}`)).status).toBe('expired');
  await api(`POST invitations/${id}/resend`);
  expect((await open((await server.mail.next(person.email, /invited/)).link)).status).toBe(200);
});
