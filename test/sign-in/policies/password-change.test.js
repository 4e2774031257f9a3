import { adminApi, adminClient, inConsole } from '../../admin/support.js';
import { gatehouse } from '../../support/command.js';
import { nextTotp, setUpTotp, withPasskey, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { Browser } from '../../support/browser.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { newPerson, registered, resetPassword, typeCode, typePassword } from '../../support/people.js';

const CHOOSE = 'Choose a new password';
const newPassword = 'quince orchard by the weir';

const server = useServer({
  store: 'Redis',
  settings: {
    clients: [
      adminClient,
      apiClient('mobile', 'body'),
      { client_id: 'vault', sign_in: { require_factor: true } },
    ],
  },
});
const [admin, mobile] = [adminApi(server), jsonApi(server)];

const mark = ({ id }) => admin(`PATCH users/${id}`, { passwordChangeRequired: true });
const isMarked = async ({ id }) => (await admin(`GET users/${id}`)).passwordChangeRequired;

test('after the password and the code, the user chooses a different password, which ends their other sessions', async () => {
  const person = await registered(server);
  await mark(person);
  const codePage = await typePassword(server, person);
  const [url, request] = codePage.form({ newPassword });
  expect(
    (await codePage.browser.go(url.replace(/code$/, 'new-password'), request)).input('code'),
  ).toBeTruthy();

  const form = await typeCode(server, person, codePage);
  expect(form.heading).toBe(CHOOSE);
  expect((await form.browser.open('/account')).heading).toBe('Sign in');
  expect((await form.submit({ newPassword: person.password })).alert).toMatch(/different from your current/);
  expect((await form.submit({ newPassword: 'short' })).alert).toMatch(/at least 8/);
  const tokens = await server.web.refresh(person.tokens);

  await (await form.submit({ newPassword })).tokens();
  await server.mail.next(person.email, /password was changed/);
  await expect(server.web.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
  expect((await typePassword(server, person)).alert).toMatch(/Wrong/);
  const again = await typePassword(server, { ...person, password: newPassword }, { browser: form.browser });
  expect(again.left).toBe(true);
});

test('an existing session opens no app, and cannot choose the password without typing the present one', async () => {
  const person = await withTotp(await registered(server));
  await mark(person);
  expect((await server.web.open(person.browser, { prompt: 'none' })).params.error).toBe('login_required');
  const form = await server.web.open(person.browser);
  expect(form.heading).toBe('Sign in');
  const factor = await form.submit({ email: person.email, password: person.password });
  const choose = await factor.submit({ code: await nextTotp(person) });
  await (await choose.submit({ newPassword })).tokens();
});

test('a change at /account or a reset clears it, but not with the same password', async () => {
  const person = await registered(server);
  await mark(person);
  const form = await person.browser.open('/account/password');
  const oldPassword = person.password;
  expect((await form.submit({ oldPassword, newPassword: oldPassword })).alert).toMatch(/different/);
  await form.submit({ oldPassword, newPassword });
  expect(await isMarked(person)).toBe(false);

  await mark(person);
  const { page } = await resetPassword(server, person, newPassword);
  expect(page.alert).toMatch(/different/);
  await page.submit({ newPassword: oldPassword });
  expect(await isMarked(person)).toBe(false);
});

test('a passkey signs in as before, and the password stays marked', async () => {
  const person = await withPasskey(await registered(server));
  await mark(person);
  const form = await server.web.open(new Browser(server));
  await (await form.submit({ credential: person.passkey.get(form) }, 'Sign in with a passkey')).tokens();
  expect(await isMarked(person)).toBe(true);
});

test('a temporary password is replaced first, and then a required factor is set up', async () => {
  const { email, password } = newPerson();
  await admin('POST users', { email, emailVerified: true, password, passwordChangeRequired: true });
  const page = await typePassword(server, { email, password }, { app: await server.app('vault') });
  const form = await (await typeCode(server, { email }, page)).submit({ newPassword });
  await (await setUpTotp(form)).page.tokens();
});

test('the JSON API gives a token for the change only after MFA, and it works once', async () => {
  const person = await mobile.registered();
  await mark(person);
  const { mfaToken } = await mobile.login(person);
  const replace = (flowToken, chosen = newPassword) =>
    mobile.post('password/replace', { flowToken, newPassword: chosen });
  expect(refusal(await replace(mfaToken))).toBe('400 FLOW_EXPIRED');

  const required = await mobile.loginAgain(person);
  expect(refusal(required)).toBe('403 PASSWORD_CHANGE_REQUIRED');
  expect((await replace(required.flowToken, person.password)).fields.newPassword).toMatch(/different/);
  expect((await replace(required.flowToken)).user.id).toBe(person.id);
  expect(refusal(await replace(required.flowToken, `${newPassword} again`))).toBe('400 FLOW_EXPIRED');
  expect(refusal(await mobile.refresh(person))).toMatch(/^401/);
});

test('admins set it in the console and on the command line, but not for a user with no password', async () => {
  const [person, { browser }] = [await registered(server), await inConsole(server, admin)];
  const page = await (
    await browser.open(`/admin/users/${person.id}/edit`)
  ).submit({ passwordChangeRequired: 'yes' });
  expect(page.text).toMatch(/must be changed at the next sign-in/);
  await gatehouse(server, 'users', 'update', person.email, '--no-require-password-change');
  expect(await isMarked(person)).toBe(false);

  const { email } = newPerson();
  const problem = { passwordChangeRequired: 'This user has no password to change.' };
  expect((await admin('POST users', { email, passwordChangeRequired: true })).fields).toEqual(problem);
  expect((await mark(await admin('POST users', { email }))).fields).toEqual(problem);
});
