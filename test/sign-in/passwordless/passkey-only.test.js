import { Browser } from '../../support/browser.js';
import { askForCode, codeMail, signInByCode, verifyByApi } from '../../support/codes.js';
import { Authenticator, withOptions } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { newPerson } from '../../support/people.js';

const server = useServer({
  settings: { sign_in: { methods: ['passkey'] }, clients: [apiClient('mobile', 'body')] },
});
const api = jsonApi(server);
const CREATE = 'Create your passkey';
const BY_PASSKEY = { acr: 'urn:gatehouse:mfa', amr: ['hwk', 'mfa'] };

async function atCreation() {
  const { email, firstName } = newPerson();
  const page = await (
    await server.web.open(new Browser(server), { prompt: 'create' })
  ).submit({ email, firstName });
  return { email, form: await page.submit({ code: (await codeMail(server, { email })).code }) };
}

async function signedUp() {
  const [{ email, form }, passkey] = [await atCreation(), new Authenticator()];
  const codes = await form.submit({ credential: passkey.create(form) });
  const recoveryCodes = codes.dom.querySelectorAll('.recovery li').map(({ text }) => text);
  const tokens = await (await codes.follow('I have saved them')).tokens();
  return { email, passkey, recoveryCodes, tokens, browser: form.browser, id: tokens.claims().sub };
}

async function signIn(passkey) {
  const form = await server.web.open(new Browser(server));
  return (
    await (await form.submit({ credential: passkey.get(form) }, 'Sign in with a passkey')).tokens()
  ).claims();
}

test('a sign-up verifies the email address, creates a passkey, and gives recovery codes', async () => {
  const person = await signedUp();
  expect(person.recoveryCodes).toHaveLength(10);
  expect(person.tokens.claims()).toMatchObject(BY_PASSKEY);
  expect(await signIn(person.passkey)).toMatchObject({ sub: person.id, ...BY_PASSKEY });
});

test('the code alone opens nothing, and the passkey must be able to sign in by itself', async () => {
  const { form } = await atCreation();
  expect(
    JSON.parse(form.input('credential').getAttribute('data-passkey')).authenticatorSelection,
  ).toMatchObject({ residentKey: 'required', userVerification: 'required' });
  expect(
    (await form.submit({ credential: new Authenticator().create(form, { verified: false }) })).status,
  ).toBe(401);
  expect((await form.browser.open(form.url.replace('/create-passkey', ''))).heading).toBe(CREATE);
  expect((await form.browser.open('/account')).heading).toBe('Sign in');
});

test('someone who stopped before the passkey goes on with another code, which has no link', async () => {
  const { email } = await atCreation();
  const page = await askForCode(server, { email });
  const { code, link } = await codeMail(server, { email });
  expect([link, (await page.submit({ code })).heading]).toEqual([undefined, CREATE]);
});

test('a lost passkey is replaced with an emailed code and a recovery code, even on a trusted device', async () => {
  const person = await signedUp();
  const step = await signInByCode(server, person, { browser: person.browser });
  expect(step.heading).toBe('Confirm it’s you');
  expect((await step.browser.open(step.url.replace(/[^/]+$/, 'create-passkey'))).heading).toBe(step.heading);
  const form = await (await step.follow('Use a recovery code')).submit({ code: person.recoveryCodes[0] });
  const passkey = new Authenticator();
  await (await form.submit({ credential: passkey.create(form) })).tokens();
  expect((await signIn(passkey)).sub).toBe(person.id);
  expect(await server.sql('select 1 from recovery_codes where account_id = $1', [person.id])).toHaveLength(9);
});

test('the only passkey cannot be removed, and no password can be added', async () => {
  const { browser } = await signedUp();
  const account = await browser.open('/account');
  expect((await (await account.follow('Remove')).submit()).status).toBe(403);
  expect(account.html).not.toContain('/account/password');
  const body = new URLSearchParams({
    csrf: account.input('csrf').getAttribute('value'),
    newPassword: newPerson().password,
  });
  expect((await browser.go(`${server.issuer}/account/password`, { method: 'POST', body })).status).toBe(403);
});

test('the JSON API signs up and signs in with a passkey', async () => {
  const [person, passkey] = [newPerson(), new Authenticator()];
  const { registerToken } = await verifyByApi(server, api, person);
  const { mfaToken, ...answer } = await api.post('register', { registerToken, firstName: 'Ana' });
  expect([refusal(answer), answer.methods]).toEqual(['403 FACTOR_REQUIRED', ['passkey']]);
  expect(refusal(await api.post('mfa/totp/start', { mfaToken }))).toBe('400 FLOW_EXPIRED');
  const credential = JSON.parse(
    passkey.create(withOptions(server, await api.post('passkey/creation-options', { mfaToken }))),
  );
  const created = await api.post('passkey/create', { mfaToken, credential });
  expect(created.recoveryCodes).toHaveLength(10);

  const { flowToken, options } = await api.post('passkey/options');
  const login = { flowToken, credential: JSON.parse(passkey.get(withOptions(server, options))) };
  expect((await api.post('passkey/login', login)).user.id).toBe(created.user.id);
  expect(refusal(await api.post('passkey/login', login))).toBe('401 INVALID_CREDENTIALS');
  const byCode = await verifyByApi(server, api, person);
  expect(refusal(await api.post('login', { flowToken: byCode.flowToken }))).toBe('403 MFA_REQUIRED');
});

test('replacing a passkey with itself says “Already added”, on the page and in the JSON API', async () => {
  const { passkey, recoveryCodes, ...person } = await signedUp();
  const step = await signInByCode(server, person);
  const form = await (await step.follow('Use a recovery code')).submit({ code: recoveryCodes[0] });
  expect(form.dom.querySelector('[data-duplicate]').innerHTML).toContain('Already added');
  expect((await form.submit({ credential: passkey.create(form) })).alert).toMatch(/^Already added/);

  const asked = await api.post('login', { flowToken: (await verifyByApi(server, api, person)).flowToken });
  const recovery = { mfaToken: asked.mfaToken, method: 'recovery_code', code: recoveryCodes[1] };
  const { mfaToken } = await api.post('mfa/verify', recovery);
  const options = withOptions(server, await api.post('passkey/creation-options', { mfaToken }));
  const answer = await api.post('passkey/create', {
    mfaToken,
    credential: JSON.parse(passkey.create(options)),
  });
  expect([refusal(answer), answer.message]).toEqual([
    '403 FORBIDDEN',
    expect.stringMatching(/^Already added/),
  ]);
});
