import { createAuthClient } from '../../client/src/index.ts';
import { adminApi, adminClient } from '../admin/support.js';
import { clock, DAY, MINUTE } from '../support/clock.js';
import { totpCode } from '../support/factors.js';
import { useServer } from '../support/gatehouse.js';
import { apiClient } from '../support/json-api.js';
import { credentials, newPerson } from '../support/people.js';
import { ORDERS } from '../support/settings.js';

const server = useServer({
  settings: {
    // Each refresh token then works exactly once.
    tokens: { grace: '0s' },
    clients: [
      adminClient,
      apiClient('mobile', 'body'),
      apiClient('lenient', 'body', { tokens: { grace: '10s' } }),
      apiClient('guarded', 'body', { sign_in: { require_factor: true } }),
      apiClient('codes', 'body', { sign_in: { methods: ['email_code'] } }),
    ],
  },
});
const api = adminApi(server);
const orders = () => `${server.issuer}/v1/gateway/verify?audience=${ORDERS}`;

/** A phone: its storage outlasts the app, and `network.fault` answers in place of Gatehouse's JSON API. */
function newDevice(clientId = 'mobile') {
  const [stored, network] = [new Map(), { paths: [] }];
  const storage = {
    get: async (key) => stored.get(key) ?? null,
    set: async (key, value) => stored.set(key, value),
    remove: async (key) => stored.delete(key),
  };
  const through = (input, init) => {
    const [, path] = String(input.url ?? input).split('/v1/auth/');
    if (path) network.paths.push(path);
    return path && network.fault ? network.fault(init) : fetch(input, init);
  };
  const start = (more) => {
    const auth = createAuthClient({ issuer: server.issuer, clientId, storage, fetch: through, ...more });
    const reasons = [];
    auth.onSignedOut((reason) => reasons.push(reason));
    return Object.assign(auth, { reasons });
  };
  return { stored, network, start };
}

const codeFor = async ({ email }, subject) => ({ code: (await server.mail.next(email, subject)).code });

async function signedUp(device = newDevice()) {
  const [auth, person] = [device.start(), newPerson()];
  const result = await (await auth.register(person)).verify(await codeFor(person, /verify/));
  return { ...device, auth, person, result };
}

test('a user signs up, is restored at the next start, and stays on a trusted device after signing out', async () => {
  const { auth, person, result, start, stored } = await signedUp();
  expect(result).toEqual({ status: 'signed-in', user: expect.objectContaining({ email: person.email }) });
  expect([...stored.keys()].join('')).toMatch(/^[\w.-]+$/);
  expect([...stored.values()].join()).not.toContain(await auth.getAccessToken());

  const next = start();
  expect((await next.restore()).id).toBe(result.user.id);
  expect((await next.fetch(orders())).headers.get('x-user-id')).toBe(result.user.id);
  await next.logout();
  expect([await start().restore(), next.user, next.reasons, (await auth.fetch(orders())).status]).toEqual([
    null,
    null,
    [],
    401,
  ]);
  expect((await next.login(credentials(person))).status).toBe('signed-in');
});

test('a sign-in walks through MFA, a new password and a required factor, and a wrong code can be tried again', async () => {
  const { person, result } = await signedUp();
  await api(`PATCH users/${result.user.id}`, { passwordChangeRequired: true });
  const auth = newDevice('guarded').start({ language: 'es' });
  await expect(auth.login({ email: 'ana', password: 'x' })).rejects.toMatchObject({
    code: 'VALIDATION_FAILED',
    fields: { email: expect.stringContaining('correo') },
  });
  const mfa = await newDevice('guarded').start().login(credentials(person));
  expect(mfa).toMatchObject({ status: 'mfa-required', methods: ['email'] });
  await expect(mfa.verify({ code: '000000' })).rejects.toMatchObject({
    code: 'INVALID_OTP',
    attemptsRemaining: 4,
    temporary: false,
  });
  const password = await mfa.verify(await codeFor(person, /sign-in code/));
  const factor = await password.replace(`${person.password} anew`);
  const done = await factor.verify({ code: await totpCode((await factor.startTotp()).secret) });
  expect([password.status, factor.status, done.status, done.recoveryCodes.length]).toEqual([
    'password-change-required',
    'factor-required',
    'signed-in',
    10,
  ]);
});

test('a user signs up and in with a code alone', async () => {
  const person = newPerson();
  for (const registered of [false, true]) {
    const sent = await newDevice('codes').start().sendCode({ email: person.email });
    const verified = await sent.verify(await codeFor(person, /code/));
    expect(verified.isRegistered).toBe(registered);
    const { user } = await (registered ? verified.login() : verified.register({ firstName: 'Ana' }));
    expect(user.email).toBe(person.email);
    clock.advance(MINUTE);
  }
});

test('a reset password signs in, and a wrong one at an account endpoint is sent only once', async () => {
  const { auth, person, network } = await signedUp();
  await auth.requestPasswordReset({ email: person.email });
  const token = new URL((await server.mail.next(person.email, /Reset your/)).link).searchParams.get('token');
  await auth.confirmPasswordReset({ token, newPassword: 'a new password for Ana' });
  expect((await auth.login({ email: person.email, password: 'a new password for Ana' })).status).toBe(
    'signed-in',
  );
  network.paths.length = 0;
  const change = auth.account('POST', 'password/change', {
    oldPassword: 'wrong',
    newPassword: 'yet another password',
  });
  await expect(change).rejects.toMatchObject({ code: 'INVALID_CREDENTIALS' });
  expect(network.paths).toEqual(['password/change']);
});

test('parallel calls share one refresh, and two clients on one storage do not undo each other', async () => {
  const { auth, network, start } = await signedUp();
  clock.advance(16 * MINUTE);
  network.paths.length = 0;
  const statuses = async (...clients) =>
    (
      await Promise.all(clients.map((one) => one.fetch(new Request(orders(), { method: 'POST', body: 'x' }))))
    ).map(({ status }) => status);
  expect([await statuses(auth, auth, auth), network.paths]).toEqual([[200, 200, 200], ['refresh']]);
  clock.advance(16 * MINUTE);
  expect(await statuses(auth, start(), start())).toEqual([200, 200, 200]);
});

test('an API that always answers 401 gets one retry, and signs nobody out', async () => {
  const { auth, network } = await signedUp();
  network.paths.length = 0;
  const response = await auth.fetch(`${server.issuer}/v1/gateway/verify?audience=https://billing.example`);
  expect([response.status, network.paths, auth.reasons]).toEqual([401, ['refresh'], []]);
});

test.each([
  ['revoked', ({ user }) => api(`DELETE users/${user.id}/sessions`)],
  ['expired', () => clock.advance(8 * DAY)],
])('a session that is %s is reported once, and forgotten', async (reason, end) => {
  const { auth, result, start, stored } = await signedUp();
  await end(result);
  const responses = await Promise.all([auth.fetch(orders()), auth.fetch(orders())]);
  expect([responses.map(({ status }) => status), auth.reasons, auth.user]).toEqual([
    [401, 401],
    [reason],
    null,
  ]);
  expect([await start().restore(), [...stored.keys()]]).toEqual([null, [expect.stringMatching(/device$/)]]);
});

test.each([
  ['no network', () => Promise.reject(new TypeError('fetch failed'))],
  ['a 503', async () => Response.json({ code: 'UNAVAILABLE', message: '' }, { status: 503 })],
  ['a proxy’s 401', async () => Response.json({ error: 'log in to the proxy' }, { status: 401 })],
  ['a captive portal', async () => new Response('<html>')],
  ['a maintenance page in JSON', async () => Response.json({ status: 'maintenance' })],
  ['no answer', ({ signal }) => new Promise((_, reject) => signal.addEventListener('abort', reject))],
])('with %s the user stays signed in', async (_, fault) => {
  const { result, start, network } = await signedUp();
  network.fault = fault;
  const offline = start({ timeout: 20 });
  expect(await offline.restore()).toEqual(result.user);
  await expect(offline.fetch(orders())).rejects.toMatchObject({ name: 'AuthError', temporary: true });
  network.fault = undefined;
  expect([(await start().fetch(orders())).status, offline.reasons]).toEqual([200, []]);
});

test('a sign-out while offline holds at once, and ends the session at the next start', async () => {
  const { auth, result, start, network } = await signedUp();
  const sessions = async () => (await api(`GET users/${result.user.id}/sessions`)).items.length;
  network.fault = () => Promise.reject(new TypeError('fetch failed'));
  await auth.logout();
  expect([await start().restore(), await sessions()]).toEqual([null, 1]);
  network.fault = undefined;
  expect([await start().restore(), await sessions()]).toEqual([null, 0]);
});

test('a refresh that is under way does not undo a sign-out', async () => {
  const { auth, start } = await signedUp();
  const other = start();
  await Promise.all([other.restore(), other.logout()]);
  expect([other.user, await start().restore(), (await auth.fetch(orders())).status]).toEqual([
    null,
    null,
    401,
  ]);
});

test('signing out twice while offline, or in again, still ends the first session', async () => {
  const { auth, person, result, network } = await signedUp();
  network.fault = () => Promise.reject(new TypeError('fetch failed'));
  await auth.logout();
  await auth.logout();
  network.fault = undefined;
  await auth.login(credentials(person));
  expect((await api(`GET users/${result.user.id}/sessions`)).items).toHaveLength(1);
});

test('a request that was made as one user is never sent as the next', async () => {
  const [device, sent] = [newDevice(), []];
  const refusing = (url, init) => {
    if (url !== orders()) return fetch(url, init);
    sent.push(init.headers.get('authorization'));
    return new Response(null, { status: 401 });
  };
  const { auth } = await signedUp({ start: () => device.start({ fetch: refusing }) });
  // The storage that they share now holds a second user's session.
  const second = await signedUp(device);
  expect([(await auth.fetch(orders())).status, sent.length, auth.user]).toEqual([401, 1, second.result.user]);

  await signedUp(device);
  clock.advance(16 * MINUTE);
  await expect(second.auth.fetch(orders())).rejects.toMatchObject({ code: 'USER_CHANGED' });
});

test('a refresh whose answer is lost is sent again within the grace time', async () => {
  const { auth, network } = await signedUp(newDevice('lenient'));
  network.fault = async (init) => {
    network.fault = undefined;
    await fetch(`${server.issuer}/v1/auth/refresh`, init);
    throw new TypeError('fetch failed');
  };
  for (const wait of [16 * MINUTE, MINUTE]) {
    clock.advance(wait);
    expect((await auth.fetch(orders())).status).toBe(200);
  }
});
