import { Validator } from '@seriousme/openapi-schema-validator';
import Ajv from 'ajv/dist/2020.js';
import { adminApi, adminClient } from '../../admin/support.js';
import { apisWithKeys, newKeyFor } from '../../support/api-keys.js';
import { clock } from '../../support/clock.js';
import { Authenticator, nextTotp, totpCode, withOptions, withPasskey } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { credentials, newPerson, otherCode, registered } from '../../support/people.js';

const server = useServer({
  settings: {
    apis: apisWithKeys,
    clients: [
      adminClient,
      { client_id: 'mobile', auth_api: 'body' },
      { client_id: 'guarded', auth_api: 'body', sign_in: { require_factor: true } },
      { client_id: 'passkeys', auth_api: 'body', sign_in: { methods: ['passkey'] } },
    ],
  },
});
const ajv = new Ajv();
let document;

beforeAll(async () => {
  document = await (await fetch(`${server.origin}/v1/openapi.json`)).json();
});

const tokenOf = ({ link }) => new URL(link).searchParams.get('token');
const operations = () =>
  Object.entries(document.paths)
    .filter(([path]) => path.startsWith('/v1/auth/'))
    .flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
    );

/** The document leaves objects open, for its clients' sake. Closed, they also catch a field that it lacks. */
function problems({ content }, value) {
  const { schema } = content['application/json'];
  const closed = JSON.parse(
    JSON.stringify(schema.$ref ? document.components.schemas.Error : schema),
    (_, part) => (part?.properties ? { additionalProperties: false, ...part } : part),
  );
  return ajv.validate(closed, value) ? [] : ajv.errors;
}

const succeeded = new Set();

/** Calls an operation as the document describes it, and holds the answer to the document. */
async function call(operationId, status, { body, as, id, headers } = {}) {
  const { path, method, requestBody, responses } = operations().find(
    (one) => one.operationId === operationId,
  );
  const response = await fetch(document.servers[0].url + path.replace('{id}', id), {
    method: method.toUpperCase(),
    headers: {
      'content-type': 'application/json',
      ...(as && { authorization: `Bearer ${as.accessToken}` }),
      ...headers,
    },
    body: body && JSON.stringify(body),
  });
  const answer = await response.json();
  expect({ operationId, status: response.status, answer }).toEqual({ operationId, status, answer });
  expect(problems(responses[status] ?? responses['4XX'], answer)).toEqual([]);
  if (response.ok && body) expect(problems(requestBody, body)).toEqual([]);
  if (response.ok) succeeded.add(operationId);
  return answer;
}

async function signUp(person) {
  const { userId } = await call('register', 201, { body: person });
  const { code } = await server.mail.next(person.email, /verify/);
  return call('verify', 200, { body: { userId, otp: code } });
}

test('the document is valid OpenAPI 3.1, and any site may read it', async () => {
  const validator = new Validator();
  expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
  expect(validator.version).toBe('3.1');
  expect(new Set(operations().map(({ operationId }) => operationId)).size).toBe(operations().length);
  const { headers } = await fetch(`${server.origin}/v1/openapi.json`);
  expect(headers.get('access-control-allow-origin')).toBe('*');
});

test('a text that may be null is one type and no union, and the kinds of factor are listed', () => {
  const text = JSON.stringify(document);
  expect(text.includes('{"anyOf":[{"type":"string"},{"type":"null"}]')).toBe(false);
  expect(text.includes('"kind":{"type":"string","enum":["passkey","totp"]}')).toBe(true);
});

test('the operations for usernames, and for removing a phone, answer as the document says', async () => {
  const [ana, bea] = [newPerson(), newPerson()];
  const [as, { deviceToken }] = [await signUp(ana), await signUp(bea)];
  await server.sql("update accounts set phone = '+6281234000001' where email = $1", [ana.email]);
  await call('addressRemove', 200, { as, body: { kind: 'phone' } });

  await server.restart({ settings: { registration: { username: 'required' } } });
  await call('chooseOwnUsername', 200, { as, body: { username: 'ana' } });
  const { flowToken } = await call('login', 403, { body: { ...credentials(bea), deviceToken } });
  await call('usernameChoose', 409, { body: { flowToken, username: 'ana' } });
  await call('usernameChoose', 200, { body: { flowToken, username: 'bea' } });
  await server.restart();
});

test('the operations for a passkey alone answer as the document says', async () => {
  const [{ email, firstName }, passkey] = [newPerson(), new Authenticator()];
  const send = (operationId, body, status = 200) =>
    call(operationId, status, { body, headers: { 'x-client-id': 'passkeys' } });
  const { flowToken } = await send('identify', { email });
  await send('otpSend', { flowToken, channel: 'email' });
  const { registerToken } = await send('otpVerify', { flowToken, otp: (await server.mail.next(email)).code });
  const { mfaToken } = await send('register', { registerToken, firstName }, 403);
  const creation = withOptions(server, await send('passkeyCreationOptions', { mfaToken }));
  await send('passkeyCreate', { mfaToken, credential: JSON.parse(passkey.create(creation)) });
  const { options, ...begun } = await send('passkeyOptions');
  await send('passkeyLogin', { ...begun, credential: JSON.parse(passkey.get(withOptions(server, options))) });
});

test('each operation answers as the document says', async () => {
  const person = newPerson();
  const { email, password } = person;
  const as = await signUp(person);
  await call('resendVerification', 200, { body: { email: newPerson().email } });
  await call('updateMe', 200, { as, body: { picture: 'https://a.example/a.png', userMetadata: { a: 1 } } });
  await newKeyFor(adminApi(server), await call('me', 200, { as }));
  await call('revokeApiKey', 200, { as, id: (await call('listApiKeys', 200, { as })).items[0].id });

  const { mfaToken } = await call('login', 403, { body: { email, password } });
  const { code } = await server.mail.next(email, /sign-in code/);
  clock.advance(61_000);
  await call('mfaResend', 200, { body: { mfaToken, method: 'email' } });
  const second = await call('mfaVerify', 200, { body: { mfaToken, code, rememberDevice: true } });
  await call('refresh', 200, { body: { refreshToken: second.refreshToken } });
  await call('login', 200, { body: { email, password, deviceToken: second.deviceToken } });

  const other = ({ items }) => items.find(({ current }) => !current).id;
  await call('endSession', 200, { as, id: other(await call('listSessions', 200, { as })) });
  await call('forgetDevice', 200, { as, id: other(await call('listDevices', 200, { as })) });
  const moved = newPerson().email;
  await call('addressSend', 200, { as, body: { email: moved } });
  await call('addressConfirm', 200, { as, body: { otp: (await server.mail.next(moved)).code } });
  await call('passwordChange', 200, { as, body: { oldPassword: password, newPassword: `${password} 2` } });
  await call('logoutAll', 200, { as });

  await call('passwordResetRequest', 200, { body: { email: moved } });
  const token = tokenOf(await server.mail.next(moved, /Reset your/));
  await call('passwordResetConfirm', 200, { body: { token, newPassword: `${password} 3` } });

  const { email: first, ...form } = newPerson();
  const { flowToken } = await call('identify', 200, { body: { email: first } });
  await call('otpSend', 200, { body: { flowToken, channel: 'email' } });
  const otp = (await server.mail.next(first)).code;
  const { registerToken } = await call('otpVerify', 200, { body: { flowToken, otp } });
  await call('logout', 200, { as: await call('register', 201, { body: { registerToken, ...form } }) });

  const owed = await call('login', 403, { body: credentials(await withPasskey(await registered(server))) });
  await call('mfaPasskeyOptions', 200, { body: { mfaToken: owed.mfaToken } });

  const marked = await registered(server);
  await server.sql('update accounts set password_change_required = true where id = $1', [marked.id]);
  const headers = { 'x-client-id': 'guarded' };
  const asked = await call('login', 403, { headers, body: credentials(marked) });
  const sent = {
    mfaToken: asked.mfaToken,
    code: (await server.mail.next(marked.email, /sign-in code/)).code,
  };
  const change = await call('mfaVerify', 403, { headers, body: sent });
  const replacement = { flowToken: change.flowToken, newPassword: `${password} 4` };
  const enrol = { mfaToken: (await call('passwordReplace', 403, { headers, body: replacement })).mfaToken };
  const totp = (await call('mfaTotpStart', 200, { headers, body: enrol })).secret;
  await call('mfaVerify', 200, { headers, body: { ...enrol, code: await totpCode(totp) } });
  await server.sql('update accounts set password_change_required = true where id = $1', [marked.id]);
  const last = await call('login', 403, { body: { email: marked.email, password: replacement.newPassword } });
  const again = await call('mfaVerify', 403, {
    body: { mfaToken: last.mfaToken, code: await nextTotp({ totp }) },
  });
  await call('passwordReplace', 200, { body: { flowToken: again.flowToken, newPassword: `${password} 5` } });

  const untried = operations().filter(({ operationId }) => !succeeded.has(operationId));
  expect(untried.map(({ operationId }) => operationId)).toEqual([]);
});

test('refusals, with their details, are as the document says', async () => {
  const person = newPerson();
  const { userId } = await call('register', 201, { body: person });
  const { code } = await server.mail.next(person.email, /verify/);
  const number = expect.any(Number);
  const refusals = [
    await call('register', 400, { body: {} }),
    await call('register', 400, { body: newPerson({ password: 'password' }) }),
    await call('verify', 400, { body: { userId, otp: otherCode(code) } }),
    await call('login', 401, { body: credentials(newPerson()) }),
    await call('login', 403, { body: credentials(person) }),
    await call('login', 413, { body: { password: 'x'.repeat(70_000) } }),
    await call('mfaPasskeyOptions', 400, { body: { mfaToken: 'none' } }),
    await call('me', 401),
    await call('me', 401, { headers: { 'x-client-id': 'web' } }),
  ];
  expect(refusals).toMatchObject([
    { code: 'VALIDATION_FAILED', fields: { password: expect.any(String) } },
    { code: 'WEAK_PASSWORD' },
    { code: 'INVALID_OTP', attemptsRemaining: number },
    { code: 'INVALID_CREDENTIALS', attemptsRemaining: number },
    { code: 'EMAIL_NOT_VERIFIED', userId },
    { code: 'PAYLOAD_TOO_LARGE' },
    { code: 'FLOW_EXPIRED' },
    { code: 'INVALID_TOKEN' },
    { code: 'INVALID_CLIENT' },
  ]);

  const { flowToken } = await call('identify', 200, { body: { email: newPerson().email } });
  const body = { flowToken, channel: 'email' };
  await call('otpSend', 200, { body });
  expect(await call('otpSend', 429, { body })).toMatchObject({
    code: 'RATE_LIMIT_EXCEEDED',
    retryAfter: number,
  });
});
