import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import bcrypt from 'bcrypt';
import { clock } from '../../support/clock.js';
import { gatehouse, run } from '../../support/command.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';

const server = useServer({
  settings: {
    clients: [
      apiClient('mobile', 'body', { mfa: 'off' }),
      apiClient('with-code', 'body'),
      apiClient('staff', 'body', { mfa: 'off', access: { roles: ['staff'] } }),
    ],
  },
});
const [FIRST, SECOND, OWN] = ['the first password', 'the second password', 'chosen in Gatehouse'];
const hashes = Object.fromEntries(
  [FIRST, SECOND].map((password) => [password, bcrypt.hashSync(password, 4)]),
);
const md5 = (password) => ({
  algorithm: 'md5',
  hash: { value: createHash('md5').update(password).digest('hex'), encoding: 'hex' },
});
const totp = (secret) => [{ totp: { secret } }];

const user = (name, more) => ({
  user_id: `auth0|${name}`,
  email: `${name}@example.com`,
  email_verified: true,
  given_name: 'Before',
  blocked: false,
  password_hash: hashes[FIRST],
  app_metadata: { roles: ['staff'], plan: 'free', region: 'eu' },
  ...more,
});
const weak = (password) => user('weak', { password_hash: undefined, custom_password_hash: md5(password) });
const before = [
  ...[
    'same',
    'changed',
    'own',
    'blocked',
    'demoted',
    'deleted',
    'unverified',
    'taken',
    'stranger',
    'partial',
    'earlier',
  ].map((name) => user(name)),
  user('admin', { app_metadata: { roles: ['gatehouse:admin'] } }),
  user('hashless', { password_hash: undefined }),
  user('mfa', { mfa_factors: totp('JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP') }),
  weak(FIRST),
];
const after = [
  user('same'),
  user('new'),
  user('changed', {
    email: 'moved@example.com',
    given_name: 'After',
    password_hash: hashes[SECOND],
    app_metadata: { roles: ['staff', 'editor'], plan: 'pro' },
    username: 'changed',
  }),
  user('own', {
    email: 'thief@example.com',
    given_name: 'After',
    app_metadata: { roles: ['staff'], plan: 'pro', region: 'us' },
  }),
  user('blocked', { blocked: true }),
  user('demoted', { app_metadata: { roles: [], plan: 'free', region: 'eu' } }),
  user('deleted'),
  user('unverified', { email: 'typo@example.com', email_verified: false }),
  user('taken', { email: 'same@example.com' }),
  user('stranger', { email: 'other@example.com', password_hash: hashes[SECOND] }),
  user('partial', { app_metadata: undefined, given_name: undefined }),
  user('earlier', {
    family_name: 'Filled',
    given_name: 'After',
    app_metadata: { roles: ['staff', 'editor'] },
  }),
  user('admin', { blocked: true, app_metadata: { roles: ['gatehouse:admin'] } }),
  user('hashless', { password_hash: hashes[SECOND] }),
  user('mfa', { mfa_factors: totp('KRSXG5CTMVRXEZLUKRSXG5CTMVRXEZLU') }),
  weak(FIRST),
];
// It changes both its email address and its password, so something else must show that it is the same person.
for (const list of [before, after])
  list.find(({ user_id }) => user_id === 'auth0|changed').created_at = '2021-03-04T05:06:07.089Z';

async function imported(users, ...flags) {
  writeFileSync(join(server.folder, 'users.json'), JSON.stringify(users, null, 1));
  const args = [
    'users',
    'import',
    'users.json',
    '--json',
    '--from',
    'auth0',
    '--allow-admin-roles',
    ...flags,
  ];
  const command = run(server.variables, { cwd: server.folder, args });
  await command.exit;
  const result = JSON.parse(/^\{.*/m.exec(command.output)[0]);
  const lineOf = (name) => JSON.stringify(users, null, 1).split(`"auth0|${name}"`)[0].split('\n').length - 1;
  return { ...result, of: (name) => result.problems.find(({ line }) => line === lineOf(name)) };
}

const login = (name, password = FIRST, client) =>
  jsonApi(server, client).login({ email: `${name}@example.com`, password });
const refresh = ({ refreshToken }, client) => jsonApi(server, client).post('refresh', { refreshToken });
const account = async (name) =>
  (await server.sql('select * from accounts where id = $1', [`auth0|${name}`]))[0];
const everything = () =>
  Promise.all(
    ['accounts', 'factors', 'import_baselines', 'audit_log'].map((table) =>
      server.sql(`select * from ${table} order by 1`),
    ),
  );

const realWait = clock.wait;
afterAll(() => (clock.wait = realWait));

let dry, result, sessions, oldFactor;
beforeAll(async () => {
  clock.wait = async () => {};
  expect(await imported(before)).toMatchObject({ imported: before.length });
  sessions = {
    same: await login('same'),
    changed: await login('changed'),
    blocked: await login('blocked'),
    weak: await login('weak'),
    demoted: await login('demoted', FIRST, 'staff'),
  };
  const withCode = jsonApi(server, 'with-code');
  const own = withCode.as(await withCode.loginElsewhere({ email: 'own@example.com', password: FIRST }));
  expect(await own.post('password/change', { oldPassword: FIRST, newPassword: OWN })).toMatchObject({
    status: 200,
  });
  await server.sql(
    `update accounts set app_metadata = app_metadata || '{"plan":"gift"}' where id = 'auth0|own'`,
  );
  await gatehouse(server, 'users', 'delete', 'auth0|deleted');
  await server.sql("delete from audit_log where type = 'user.deleted'");
  // As the previous release left its accounts.
  await server.sql("delete from import_baselines where account_id = 'auth0|earlier'");
  [oldFactor] = await server.sql('select id from factors');

  const untouched = await everything();
  dry = await imported(after, '--update', '--dry-run');
  expect(await everything()).toEqual(untouched);
  result = await imported(after, '--update');
}, 60_000);

test('a dry run says what the update then does', () => {
  expect(result).toMatchObject({ imported: 1, updated: 7, skipped: 6, failed: 2 });
  expect(dry.problems).toEqual(result.problems);
});

test('a new profile, email address, role and password come over, end the sessions, and are logged', async () => {
  expect(await account('changed')).toMatchObject({
    given_name: 'After',
    username: 'changed',
    roles: ['staff', 'editor'],
  });
  expect((await account('changed')).app_metadata).not.toHaveProperty('region');
  expect((await refresh(sessions.changed)).status).toBe(401);
  expect(refusal(await login('moved', FIRST))).toBe('401 INVALID_CREDENTIALS');
  expect((await login('moved', SECOND)).status).toBe(200);
  const logged = await server.sql(
    "select type, details from audit_log where account_id = 'auth0|changed' and details ->> 'by' = 'import'",
  );
  expect(logged.map(({ type, details }) => details.change ?? type)).toEqual(
    expect.arrayContaining(['password.changed', 'email', 'name', 'roles', 'appMetadata']),
  );
  expect(await server.sql('select from messages where account_id = $1', ['auth0|changed'])).toEqual([]);
});

test('users whose record is the same stay signed in, though their hashes have been replaced', async () => {
  for (const name of ['same', 'weak']) {
    expect(result.of(name)).toBeUndefined();
    expect((await refresh(sessions[name])).status).toBe(200);
  }
});

test('what was changed in Gatehouse wins, and a password changed here keeps every credential as it is', async () => {
  expect(await account('own')).toMatchObject({
    email: 'own@example.com',
    given_name: 'After',
    app_metadata: { plan: 'gift', region: 'us' },
  });
  expect(result.of('own').message).toMatch(
    /appMetadata.plan.*email address \(its credentials were changed in Gatehouse/,
  );
  expect((await login('own', OWN)).status).toBe(200);
});

test('a blocked user is signed out, and one who lost a role is shut out of its app', async () => {
  expect((await refresh(sessions.blocked)).status).toBe(401);
  expect(refusal(await login('blocked'))).toBe('403 ACCOUNT_DISABLED');
  expect(
    await server.sql("select account_id from audit_log where details ->> 'reason' = 'access_lost'"),
  ).toEqual([{ account_id: 'auth0|demoted' }]);
});

test('a hash reaches a profile that came without one, and a new TOTP replaces the old', async () => {
  expect((await login('hashless', SECOND)).status).toBe(200);
  const factors = await server.sql('select id from factors');
  expect(factors).toHaveLength(1);
  expect(factors).not.toContainEqual(oldFactor);
});

test.each([
  ['deleted', /was deleted here/],
  ['unverified', /email address \(the new one is not verified/],
  ['taken', /email address \(another account's/],
  ['stranger', /may be another person/],
  ['partial', /appMetadata, roles \(not in this file/],
  ['admin', /leave no admin/],
])('%s is left as it is, and the report says why', async (name, why) => {
  expect(result.of(name).message).toMatch(why);
  if (name === 'deleted') return expect(await account(name)).toBeUndefined();
  expect(await account(name)).toMatchObject({
    email: `${name}@example.com`,
    status: 'active',
    given_name: 'Before',
    credential_version: 1,
  });
});

test('an account from before baselines has its blanks filled, and gains no role', async () => {
  expect(await account('earlier')).toMatchObject({
    given_name: 'Before',
    family_name: 'Filled',
    roles: ['staff'],
  });
});

test('an older file brings back no password or factor, and a weak hash that changed comes over', async () => {
  const factors = await server.sql('select * from factors');
  const stale = await imported(
    [...before.filter(({ user_id }) => /changed|mfa/.test(user_id)), weak(SECOND)],
    '--update',
  );
  for (const name of ['changed', 'mfa'])
    expect(stale.of(name).message).toMatch(/credential that was since replaced/);
  expect((await login('moved', SECOND)).status).toBe(200);
  expect(await server.sql('select * from factors')).toEqual(factors);
  expect((await login('weak', SECOND)).status).toBe(200);
});

test('an older file that its password gives away brings back no role, and enables nobody', async () => {
  const [early, late] = [user('fired'), user('fired', { blocked: true, password_hash: hashes[SECOND] })];
  late.app_metadata = { roles: ['former'], plan: 'none' };
  await imported([early]);
  await imported([late], '--update');
  const stale = await imported([early], '--update');
  expect(await account('fired')).toMatchObject({
    status: 'disabled',
    roles: [],
    app_metadata: { plan: 'none' },
  });
  expect(stale.of('fired').message).toMatch(/credential that was since replaced/);
});

test('a password that an admin has marked for change stays marked under a new hash', async () => {
  await imported([user('marked')]);
  await server.sql("update accounts set password_change_required = true where id = 'auth0|marked'");
  await imported([user('marked', { password_hash: bcrypt.hashSync(FIRST, 4) })], '--update');
  expect(refusal(await login('marked'))).toBe('403 PASSWORD_CHANGE_REQUIRED');
});
