import { randomUUID } from 'node:crypto';
import { adminApi, adminClient, inConsole, VIEWER } from '../../admin/support.js';
import { post } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { clock, HOUR } from '../../support/clock.js';
import { signInByCode } from '../../support/codes.js';
import { gatehouse } from '../../support/command.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import {
  beginRegistration,
  credentials,
  newPerson,
  newPhone,
  registered,
  resetPassword,
  typeCode,
  typePassword,
} from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { useSocialLogin } from '../../support/social-login.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const WAITING = 'Your account is waiting for approval';

const [social, phones] = [await useSocialLogin(), await usePhones()];
const server = useServer({
  settings: {
    upstreams: social.upstreams,
    phone: phones.settings(),
    clients: [
      adminClient,
      apiClient('mobile', 'body'),
      { client_id: 'by-code', sign_in: { methods: ['email_code'] } },
      { client_id: 'tv', client_secret: undefined, redirect_uris: [], grant_types: [DEVICE_GRANT] },
    ],
  },
});
const [admin, mobile] = [adminApi(server), jsonApi(server)];

const put = (value) => admin('PUT settings/registration', { value });
const set = async (value) => expect((await put(value)).refused).toBeUndefined();
beforeEach(() => set({}));

const at = (domain) => newPerson({ email: `ana-${randomUUID().slice(0, 8)}@${domain}` });
const userOf = async ({ email }) => (await admin(`GET users?q=${encodeURIComponent(email)}`)).items[0];
const atProvider = ({ email }) => ({
  claims: { sub: randomUUID(), email, email_verified: true, hd: email.split('@')[1], name: 'Ana Silva' },
});

describe('registration.domains', () => {
  test('a domain matches exactly, whatever its case or script; `*.` means its subdomains; deny wins', async () => {
    await set({
      domains: { allow: ['Corp.example', '*.team.example', 'bücher.example'], deny: ['ex.team.example'] },
    });
    const outcomes = {
      'CORP.example': 201,
      'eu.corp.example': 400,
      'evilcorp.example': 400,
      'corp.example.evil.example': 400,
      'a.b.team.example': 201,
      'team.example': 400,
      'ex.team.example': 400,
      'xn--bcher-kva.example': 201,
      'BÜCHER.example': 201,
    };
    const seen = {};
    for (const domain of Object.keys(outcomes))
      seen[domain] = (await mobile.post('register', at(domain))).status;
    expect(seen).toEqual(outcomes);
    for (const typed of ['https://corp.example', 'ana@corp.example', '*', 'corp'])
      expect(JSON.stringify((await put({ domains: { deny: [typed] } })).fields)).toMatch(/a domain such as/);
  });

  test('the form, social sign-up and a phone number are refused with the cause, and an admin is not', async () => {
    await set({ domains: { allow: ['corp.example'] } });
    const outsider = at('other.example');
    const { page } = await beginRegistration(server, outsider);
    expect(page.dom.querySelector('#email-problem').text).toMatch(/at other.example cannot be used/);
    expect((await beginRegistration(server, newPerson({ email: newPhone() }))).page.alert).toMatch(
      /Use an email/,
    );
    const viaProvider = await social.signIn(server, atProvider(outsider));
    expect(viaProvider.text).toMatch(/cannot be created with an email address at other.example/);
    const byCode = await signInByCode(server, outsider, { app: await server.app('by-code'), button: null });
    const refused = await byCode.submit({ firstName: 'Ana' });
    expect(refused.dom.querySelector('#email-problem').text).toMatch(/at other.example cannot be used/);
    expect(await userOf(outsider)).toBeUndefined();
    expect((await social.signIn(server, atProvider(at('corp.example')))).left).toBe(true);

    await admin('POST users', { ...credentials(outsider), emailVerified: true });
    expect((await typeCode(server, outsider, await typePassword(server, outsider))).left).toBe(true);
  });

  test('a sign-up by phone cannot name an email address that it could never verify', async () => {
    await set({ domains: { deny: ['spam.example'] } });
    const phone = newPhone();
    const { flowToken } = await mobile.post('identify', { phone });
    await mobile.post('otp/send', { flowToken, channel: 'sms' });
    const otp = (await phones.next(phone)).code;
    const { registerToken } = await mobile.post('otp/verify', { flowToken, otp });
    const refused = await mobile.post('register', { registerToken, ...at('spam.example') });
    expect(refused.fields?.email).toMatch(/at spam.example cannot be used/);
    expect((await mobile.post('register', { registerToken, ...at('corp.example') })).status).toBe(201);
  });

  test('an email change is refused, and so are a sign-up and a change that began before the rule', async () => {
    const [person, late, wanted] = [await registered(server), at('spam.example'), at('spam.example')];
    const signUp = (await beginRegistration(server, late)).page;
    const change = await (await person.browser.open('/account/email')).submit({ email: wanted.email });
    await set({ domains: { deny: ['spam.example'] } });

    for (const [page, { email }] of [
      [signUp, late],
      [change, wanted],
    ]) {
      const refused = await page.submit({ code: (await server.mail.next(email)).code });
      expect(refused.alert).toMatch(/can no longer be used here/);
      expect(await userOf({ email })).toBeUndefined();
    }
    const form = await person.browser.open('/account/email');
    expect((await form.submit({ email: wanted.email })).alert).toMatch(/at spam.example cannot be used/);
  });
});

describe('registration.approval', () => {
  async function waiting() {
    await set({ approval: true });
    const { person, page } = await beginRegistration(server);
    const shown = await page.submit({ code: (await server.mail.next(person.email, /verify/)).code });
    return { ...person, id: (await userOf(person)).id, page: shown };
  }

  test('admins hear of a sign-up at most once an hour, and approve it; the user is mailed, and keeps their password', async () => {
    const boss = await inConsole(server, admin);
    const [first, second] = [await waiting(), await waiting()];
    expect(first.page.heading).toBe(WAITING);
    await server.settled();
    expect(server.mail.to(first.email, /Welcome/)).toEqual([]);
    const notices = server.mail.to(boss.email, /waiting for approval/);
    expect(notices).toHaveLength(1);

    expect((await boss.browser.open('/admin')).text).toMatch(/2 users are waiting for approval/);
    expect((await admin('GET approvals')).items).toMatchObject([
      { id: second.id, status: 'active', approvalPending: true },
      { id: first.id },
    ]);
    expect((await admin('GET registrations')).items.map(({ id }) => id)).not.toContain(first.id);
    expect((await admin(`POST registrations/${first.id}/approve`)).refused).toBe(404);

    const list = await (await boss.browser.open(notices[0].link)).press('Approve');
    expect(list.text).not.toContain(second.email);
    expect((await server.mail.next(second.email, /is approved/)).link).toBe('https://web.example/');
    expect((await (await second.page.follow('Check again')).tokens()).claims().sub).toBe(second.id);

    clock.advance(HOUR);
    await admin(`POST users/${first.id}/approve`);
    await admin(`POST users/${first.id}/approve`);
    expect((await typeCode(server, first, await typePassword(server, first))).left).toBe(true);
    const types = (await admin(`GET audit?user=${first.id}`)).items.map(({ type }) => type);
    expect(types.filter((type) => type.startsWith('approval.'))).toEqual([
      'approval.granted',
      'approval.requested',
    ]);
    await waiting();
    await server.settled();
    expect(server.mail.to(boss.email, /waiting for approval/)).toHaveLength(2);
  });

  test('nothing gives a session before approval, even once the setting is off', async () => {
    const person = await waiting();
    await set({});
    expect(refusal(await mobile.login({ ...person, password: 'a wrong guess' }))).toBe(
      '401 INVALID_CREDENTIALS',
    );
    expect(refusal(await mobile.login(person))).toBe('403 APPROVAL_PENDING');
    expect((await typePassword(server, person, { app: await server.app('lax') })).heading).toBe(WAITING);

    const byCode = await signInByCode(server, person, { app: await server.app('by-code'), button: null });
    expect(byCode.heading).toBe(WAITING);

    const { browser, person: renewed } = await resetPassword(server, person);
    expect((await typePassword(server, renewed, { browser })).heading).toBe(WAITING);
    const joining = await social.signIn(server, atProvider(person), { browser });
    expect((await joining.submit(credentials(renewed))).heading).toBe(WAITING);
    const { user_code } = (await post(server, '/oauth/device', { client_id: 'tv', scope: 'openid' })).body;
    const forDevice = await (await browser.open('/device')).submit({ user_code });
    expect((await forDevice.submit(credentials(renewed))).heading).toBe(WAITING);
    for (const list of ['sessions', 'identities'])
      expect((await admin(`GET users/${person.id}/${list}`)).items).toEqual([]);
  });

  test('a sign-up by link, social login, code, phone or the JSON API waits too', async () => {
    await set({ approval: true });
    const { person } = await beginRegistration(server);
    const link = await new Browser(server).open((await server.mail.next(person.email)).link);
    expect((await link.submit(credentials(person))).heading).toBe(WAITING);
    expect((await link.browser.open('/account')).heading).toBe('Sign in');

    const who = atProvider(newPerson());
    expect((await social.signIn(server, who)).heading).toBe(WAITING);
    expect((await social.signIn(server, who)).heading).toBe(WAITING);
    await admin(`POST users/${(await userOf(who.claims)).id}/approve`);
    expect((await social.signIn(server, who)).left).toBe(true);

    const named = await signInByCode(server, newPerson(), { app: await server.app('by-code'), button: null });
    expect((await named.submit({ firstName: 'Ana' })).heading).toBe(WAITING);
    expect(refusal(await mobile.registered())).toBe('403 APPROVAL_PENDING');

    const byPhone = await beginRegistration(server, newPerson({ email: newPhone() }));
    const number = byPhone.person.email;
    expect((await byPhone.page.submit({ code: (await phones.next(number)).code })).heading).toBe(WAITING);
    expect(await gatehouse(server, 'users', 'approvals')).toContain(number);
    await gatehouse(server, 'users', 'approve', number);
    expect((await phones.next(number, /approved/)).text).toBe(
      'Your Acme account is approved. Sign in: https://web.example/',
    );
  });

  test('rejecting deletes the account and may tell the user; it never deletes an approved one', async () => {
    const [boss, viewer] = [await inConsole(server, admin), await inConsole(server, admin, VIEWER)];
    const [told, untold] = [await waiting(), await waiting()];
    const path = `/admin/approvals/${told.id}/reject`;
    expect((await viewer.browser.open(path)).status).toBe(403);
    expect((await (await boss.browser.open(path)).submit()).text).toMatch(/Rejected/);
    await server.mail.next(told.email, /not approved/);
    expect(refusal(await mobile.login(told))).toBe('401 INVALID_CREDENTIALS');

    await admin(`POST users/${untold.id}/reject?notify=false`);
    await server.settled();
    expect([await userOf(untold), server.mail.to(untold.email, /not approved/)]).toEqual([undefined, []]);
    expect((await admin(`POST users/${viewer.id}/reject`)).refused).toBe(409);
  });

  test('an export keeps who is waiting and who must change their password', async () => {
    const person = await waiting();
    await admin(`PATCH users/${person.id}`, { passwordChangeRequired: true });
    await gatehouse(server, 'users', 'export', 'users.jsonl');
    await server.sql('delete from accounts where id = $1', [person.id]);
    await gatehouse(server, 'users', 'import', 'users.jsonl', '--allow-admin-roles');
    expect(await userOf(person)).toMatchObject({ approvalPending: true, passwordChangeRequired: true });
  });
});

test('closed registration is explained wherever someone tries to sign up', async () => {
  await set({ enabled: false });
  const signIn = await server.web.open(new Browser(server));
  expect(signIn.text).toMatch(/Sign-up is closed, so ask an administrator/);
  const closed = /New accounts cannot be created here.* ask an administrator/;
  expect((await server.web.open(new Browser(server), { prompt: 'create' })).alert).toMatch(closed);
  expect((await signIn.browser.open(`${signIn.url}/register`)).alert).toMatch(closed);
  expect((await social.signIn(server, atProvider(newPerson()))).text).toMatch(
    /cannot be created with Corp here/,
  );
  expect(await mobile.post('register', newPerson())).toMatchObject({
    code: 'FORBIDDEN',
    reason: 'registration_closed',
    message: expect.stringMatching(closed),
  });
});
