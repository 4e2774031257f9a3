import { adminApi, adminClient, inConsole } from '../../admin/support.js';
import { Browser } from '../../support/browser.js';
import { nextTotp, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { registered, typePassword } from '../../support/people.js';
import { moreMethods } from './made-up-method.js';

const CODE = 'open sesame';

const server = useServer({ moreMethods, settings: { clients: [adminClient, apiClient('mobile', 'body')] } });
const [api, admin] = [jsonApi(server), adminApi(server)];

const rowOf = (page, name) =>
  page.dom.querySelectorAll('li, tr').find((row) => row.text.includes(name) && row.querySelector('a'));
const followRow = (page, name) =>
  page.browser.open(rowOf(page, name).querySelector('a').getAttribute('href'));

async function enrol(person) {
  const form = await followRow(await person.browser.open('/account'), 'Door code');
  return { ...person, page: await form.submit({ code: CODE }) };
}

test('enrolling it gives recovery codes, tells the owner and is in the audit log', async () => {
  const person = await enrol(await registered(server));
  expect(person.page.dom.querySelectorAll('.recovery li')).toHaveLength(10);
  await server.mail.next(person.email, /A door code was added/);
  const log = await server.sql('select details from audit_log where account_id = $1', [person.id]);
  expect(log).toContainEqual({ details: { change: 'door_code_added' } });
});

test('the hosted page asks for it on a new device, and only the right code passes', async () => {
  const person = await enrol(await registered(server));
  const page = await typePassword(server, person);
  expect(page.text).toContain('Enter the door code of');
  const refused = await page.submit({ code: 'open barley' });
  expect(refused.alert).toContain('not right');
  const tokens = await (await refused.submit({ code: CODE })).tokens();
  expect(tokens.claims()).toMatchObject({ acr: 'urn:gatehouse:mfa', amr: ['pwd', 'pin', 'mfa'] });
});

test('it is offered beside another factor', async () => {
  const person = await enrol(await withTotp(await registered(server)));
  const page = await (await typePassword(server, person)).follow('Use your authenticator app');
  expect((await (await page.follow('Use your door code')).submit({ code: CODE })).left).toBe(true);
});

test('the JSON API offers it and takes it', async () => {
  const { mfaToken, methods } = await api.login(await enrol(await registered(server)));
  expect(methods).toEqual(['door_code', 'recovery_code']);
  const verify = (code) => api.post('mfa/verify', { mfaToken, method: 'door_code', code });
  expect(refusal(await verify('open barley'))).toBe('400 INVALID_OTP');
  expect(await verify(CODE)).toMatchObject({ status: 200, accessToken: expect.any(String) });
});

test('the admin API lists it, and the console shows and removes it', async () => {
  const [person, { browser }] = [await enrol(await registered(server)), await inConsole(server, admin)];
  expect((await admin(`GET users/${person.id}/factors`)).items).toMatchObject([{ kind: 'door_code' }]);
  await (await followRow(await browser.open(`/admin/users/${person.id}`), 'Door code')).submit();
  expect((await admin(`GET users/${person.id}/factors`)).items).toEqual([]);
  await server.mail.next(person.email, /The door code was removed/);
});

test('when its owner removes it, the sessions that passed it end, and an emailed code is asked for again', async () => {
  const person = await enrol(await registered(server));
  const page = await typePassword(server, person);
  const tokens = await (await page.submit({ code: CODE, remember_device: null })).tokens();
  expect((await server.web.introspect(tokens.access_token)).active).toBe(true);
  await (await followRow(await person.browser.open('/account'), 'Door code')).submit();
  expect(await server.web.stillWorks(tokens)).toEqual([]);
  expect((await typePassword(server, person)).text).toContain('the code that we sent');
});

test('it can be the first factor, on the hosted page and in the JSON API, under the same rule as a password', async () => {
  const person = await enrol(await withTotp(await registered(server)));
  const form = await server.web.open(new Browser(server));
  const give = (page, door) => page.submit({ who: person.email, door }, 'Door code');
  const refused = await give(form, 'open barley');
  expect(refused.status).toBe(401);
  const asked = await (await give(refused, CODE)).follow('Use your authenticator app');
  const tokens = await (await asked.submit({ code: await nextTotp(person) })).tokens();
  expect(tokens.claims().amr).toEqual(['pin', 'otp', 'mfa']);

  const signIn = (code) => api.post('door-code', { email: person.email, code });
  expect(refusal(await signIn('open barley'))).toBe('401 INVALID_CREDENTIALS');
  const { code, mfaToken } = await signIn(CODE);
  expect(code).toBe('MFA_REQUIRED');
  const passed = await api.post('mfa/verify', { mfaToken, method: 'totp', code: await nextTotp(person) });
  expect(passed).toMatchObject({ status: 200, user: { email: person.email } });
  const { paths } = await (await fetch(`${server.issuer}/v1/openapi.json`)).json();
  expect(paths['/v1/auth/door-code'].post.operationId).toBe('doorCode');
});

test('given as the first factor, it is not a second one too', async () => {
  const { email } = await enrol(await registered(server));
  const { mfaToken } = await api.post('door-code', { email, code: CODE });
  expect(refusal(await api.post('mfa/verify', { mfaToken, method: 'door_code', code: CODE }))).toBe(
    '403 MFA_REQUIRED',
  );
});
