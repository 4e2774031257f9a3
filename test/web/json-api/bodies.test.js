import Ajv from 'ajv/dist/2020.js';
import * as fc from 'fast-check';
import { withPasskey, withTotp } from '../../support/factors.js';
import { useServer, withServer } from '../../support/gatehouse.js';
import { credentials, newPerson, newPhone, otherCode, registered } from '../../support/people.js';

const seed = 20_261_221;
const clients = [{ client_id: 'mobile', auth_api: 'body' }];
const server = useServer({
  settings: {
    clients,
    phone: { default_region: 'ID', countries: ['ID'], sms: { provider: 'inbox' } },
  },
});
let routes, isError;

beforeAll(async () => {
  const { paths, components } = await (await fetch(`${server.origin}/v1/openapi.json`)).json();
  isError = new Ajv().compile({ ...components.schemas.Error, additionalProperties: false });
  routes = Object.entries(paths)
    .filter(([path]) => path.startsWith('/v1/auth/'))
    .flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, { requestBody }]) => ({
        path: path.replace('/v1/auth/', ''),
        method: method.toUpperCase(),
        schema: requestBody?.content['application/json'].schema,
      })),
    );
});

async function send(
  path,
  body,
  { method = 'POST', type = 'application/json', accessToken, origin = server.origin } = {},
) {
  const response = await fetch(`${origin}/v1/auth/${path}`, {
    method,
    headers: {
      ...(type && { 'content-type': type }),
      ...(accessToken && { authorization: `Bearer ${accessToken}` }),
    },
    body: method === 'GET' ? undefined : body,
  });
  return { status: response.status, body: await response.json() };
}

const post = (path, body, options) => send(path, JSON.stringify(body), options);

async function signUp(person) {
  const { userId } = (await post('register', person)).body;
  const { code } = await server.mail.next(person.email, /verify/);
  return (await post('verify', { userId, otp: code })).body;
}

/** Real values for each field, so that a generated body gets past the first check. */
async function realValues() {
  const person = newPerson();
  const { accessToken, refreshToken, deviceToken } = await signUp(person);
  const { mfaToken } = (await post('login', credentials(person))).body;
  const { userId } = (await post('register', newPerson())).body;
  const { email } = newPerson();
  const { flowToken } = (await post('identify', { email })).body;
  await post('otp/send', { flowToken, channel: 'email' });
  const otp = (await server.mail.next(email)).code;
  const { registerToken } = (await post('otp/verify', { flowToken, otp })).body;
  const real = {
    ...{ accessToken, refreshToken, deviceToken, mfaToken, userId, registerToken },
    flowToken: (await post('identify', { email: person.email })).body.flowToken,
  };
  await post('otp/send', { flowToken: real.flowToken, channel: 'email' });
  expect(Object.values(real)).not.toContain(undefined);
  return {
    ...person,
    ...real,
    phone: newPhone(),
    otp: otherCode(otp),
    code: otherCode(otp),
    newPassword: `${person.password} anew`,
  };
}

const text = fc.oneof(
  fc.string(),
  fc.string({ unit: 'binary' }),
  fc.emailAddress().map((address) => address.replace(/@.*/, '@example.com')),
  fc.uuid(),
  fc.constantFrom(
    '',
    ' ',
    '000000',
    '\0',
    '\ud800',
    '__proto__',
    'constructor',
    '{{limit}}',
    'x'.repeat(5000),
  ),
);

function valueFor(schema, real) {
  if (schema.enum) return fc.constantFrom(...schema.enum);
  if (schema.type === 'boolean') return fc.boolean();
  if (schema.type === 'object') return fc.dictionary(text, text, { maxKeys: 2 });
  return real ? fc.oneof({ arbitrary: fc.constant(real), weight: 3 }, text) : text;
}

function bodiesFor({ properties = {}, required = [] } = {}, real) {
  const field = (name, value) =>
    required.includes(name) ? value : fc.option(value, { nil: undefined, freq: 2 });
  const record = (value) =>
    fc.record(Object.fromEntries(Object.keys(properties).map((name) => [name, field(name, value(name))])));
  const typed = (name) => valueFor(properties[name], real[name]);
  const values = fc.oneof(
    { arbitrary: record(typed), weight: 4 },
    record((name) => fc.oneof(typed(name), fc.jsonValue({ maxDepth: 2 }))),
    fc.jsonValue({ maxDepth: 3 }),
  );
  return fc.oneof({ arbitrary: values.map((value) => JSON.stringify(value)), weight: 8 }, fc.uint8Array());
}

test('no body on any route gives a 500, and each refusal has the documented shape', async () => {
  const codes = new Set();
  let real = await realValues();
  for (const { path, method, schema } of routes) {
    // Some routes end the session, or spend the flows.
    if (
      /^(mfa|otp)\/verify|^refresh/.test(path) ||
      (await send('me', '', { ...real, method: 'GET' })).status !== 200
    )
      real = await realValues();
    const ids = fc.oneof(fc.uuid(), fc.string({ unit: 'binary', minLength: 3 }));
    const property = fc.asyncProperty(bodiesFor(schema, real), ids, async (sent, id) => {
      const { status, body } = await send(path.replace('{id}', encodeURIComponent(id)), sent, {
        method,
        accessToken: real.accessToken,
      });
      expect({ path, status }).toEqual({ path, status: status < 500 ? status : 'under 500' });
      if (status < 300) return;
      codes.add(body.code);
      expect(isError(body) ? [] : isError.errors).toEqual([]);
      if (body.code === 'VALIDATION_FAILED') expect(Object.keys(body.fields)).not.toEqual([]);
      // A message that is missing comes out as its id, and one that lacks a value keeps the braces.
      for (const message of [body.message, ...Object.values(body.fields ?? {})])
        expect(message).not.toMatch(/^[\w.]*\w$|^$|\{\{/);
    });
    await fc.assert(property, { seed, numRuns: schema ? 50 : 8, endOnFailure: true });
  }
  expect([...codes]).toEqual(
    expect.arrayContaining([
      'VALIDATION_FAILED',
      'FLOW_EXPIRED',
      'INVALID_CREDENTIALS',
      'INVALID_OTP',
      'NOT_FOUND',
    ]),
  );
}, 120_000);

test('no made-up passkey response, TOTP or recovery code gives a 500, or passes', () =>
  withServer(
    { settings: { clients, limits: { code_attempts: 100, failed_codes: '1000/24h' } } },
    async (lenient) => {
      const person = await withPasskey(await withTotp(await registered(lenient)));
      const { origin } = lenient;
      const { mfaToken } = (await post('login', credentials(person), { origin })).body;
      const any = fc.oneof(fc.string(), fc.jsonValue({ maxDepth: 2 }));
      const id = fc.oneof(fc.constant(person.passkey.id.toString('base64url')), any);
      const response = fc.record({ clientDataJSON: any, authenticatorData: any, signature: any });
      const answers = fc.oneof(
        fc.record({
          credential: fc.record({
            id,
            rawId: id,
            type: fc.constant('public-key'),
            response: fc.oneof(response, any),
          }),
        }),
        fc.record({
          method: fc.constantFrom('totp', 'recovery_code'),
          code: fc.string({ unit: 'grapheme' }),
        }),
      );
      const property = fc.asyncProperty(answers, async (answer) => {
        const { body } = await post('mfa/verify', { mfaToken, ...answer }, { origin });
        expect(body.code).toMatch(/^(INVALID_OTP|INVALID_CREDENTIALS|VALIDATION_FAILED)$/);
      });
      await fc.assert(property, { seed, numRuns: 80, endOnFailure: true });
    },
  ));

test('unknown fields and nulls are ignored', async () => {
  const extra = {
    id: 'mine',
    role: 'admin',
    roles: ['admin'],
    verified: true,
    ['__proto__']: { type: 'admin' },
  };
  const { user: usual } = await signUp(newPerson());
  const person = newPerson({ ...extra, lastName: null, phone: null });
  const { userId } = (await post('register', person)).body;
  expect((await post('login', { ...credentials(person), ...extra })).body.code).toBe('EMAIL_NOT_VERIFIED');
  const { code } = await server.mail.next(person.email, /verify/);
  const { user } = (await post('verify', { userId, otp: code, ...extra })).body;
  expect(user).toEqual({ ...usual, id: userId, email: person.email, lastName: null });
  expect(user.id).not.toBe('mine');
});

const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
const invalid = (name, message) => ({
  status: 400,
  body: {
    code: 'VALIDATION_FAILED',
    message: expect.any(String),
    fields: { [name]: expect.stringMatching(message) },
  },
});

test.each([
  ['broken JSON', '{"email":', undefined, /not valid JSON/],
  ['bytes that are not UTF-8', Buffer.from('{"email":"\xff"}', 'latin1'), undefined, /UTF-8/],
  ['a list', '[]', undefined, /wrong type/],
  ['null', 'null', undefined, /wrong type/],
  ['17 levels', nested(17), undefined, /at most 16 levels deep/],
  ['30,000 levels', '['.repeat(30_000) + ']'.repeat(30_000), undefined, /at most 16 levels deep/],
  ['plain text', '{}', 'text/plain', /application\/json/],
  ['a form', 'email=ana%40example.com', 'application/x-www-form-urlencoded', /application\/json/],
  ['no content type', Buffer.from('{}'), '', /application\/json/],
])('each route that takes a body says what is wrong with %s', async (_, body, type, message) => {
  const answers = await Promise.all(
    routes.filter(({ schema }) => schema).map(({ path, method }) => send(path, body, { method, type })),
  );
  expect(answers.length).toBeGreaterThan(10);
  for (const answer of answers) expect(answer).toEqual(invalid('body', message));
});

test('a body may have 64 KiB and 16 levels, and a larger one is told the limit', async () => {
  const body = `{"email":"ana@example.com","a":${nested(15)}}`;
  const type = 'application/json; charset=utf-8';
  expect((await send('identify', body.padEnd(65_536), { type })).status).toBe(200);
  expect(await send('identify', body.padEnd(65_537))).toEqual({
    status: 413,
    body: { code: 'PAYLOAD_TOO_LARGE', message: expect.stringContaining('64') },
  });
});

test.each([
  ['firstName', undefined, /Fill this in/],
  ['firstName', 7, /wrong type/],
  ['firstName', 'A\0', /character/],
  ['firstName', 'x'.repeat(201), /200/],
  ['email', `${'x'.repeat(250)}@example.com`, /254/],
  ['registerToken', 'x'.repeat(4097), /4,?096/],
])('a wrong %s is named (%#)', async (name, value, message) => {
  expect(await post('register', newPerson({ [name]: value }))).toEqual(invalid(name, message));
});
