import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Browser } from '../../support/browser.js';
import { run } from '../../support/command.js';
import { dump } from '../../support/dump.js';
import { totpCode } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { keycloakFiles, OLD_HASHES_PASSWORD, otherFiles, passkey, TOTP_SECRET } from './rich-samples.js';
import { lines, PASSWORD } from './samples.js';

const { readTime } = await globalThis.outside.load('server/operations/import-export/users/times.js');

const server = useServer({
  settings: {
    clients: [apiClient('mobile', 'body', { mfa: 'off' })],
    phone: { countries: ['US'], sms: { provider: 'inbox' } },
    upstreams: [
      { id: 'office', issuer: 'https://corp.example', client_id: 'gatehouse' },
      { id: 'partner', issuer: 'https://partner.example', client_id: 'gatehouse' },
    ],
  },
});

async function importing(files, ...flags) {
  for (const [name, content] of Object.entries(files)) writeFileSync(join(server.folder, name), content);
  const args = ['users', 'import', ...Object.keys(files), ...flags];
  const command = run(server.variables, { cwd: server.folder, args });
  return { status: await command.exit, output: command.output };
}

async function imported(files, ...flags) {
  const result = JSON.parse(/^\{.*/m.exec((await importing(files, '--json', ...flags)).output)[0]);
  return {
    ...result,
    said: result.problems.map(({ outcome, message }) => `${outcome}: ${message}`).join('\n'),
  };
}

const login = (username, password = PASSWORD) => jsonApi(server).post('login', { username, password });
const account = async (id) => (await server.sql('select * from accounts where id = $1', [id]))[0];
const groups = async () =>
  Object.fromEntries(
    (
      await server.sql(
        'select name, roles, array(select account_id from group_members where group_id = id order by 1) as members from groups',
      )
    ).map(({ name, ...group }) => [name, group]),
  );

describe('a Keycloak realm, with its users in another file', () => {
  let result;
  beforeAll(
    async () => (result = await imported(keycloakFiles, '--passkey-host', new URL(server.issuer).hostname)),
  );

  test('a user with a username and a password in clear signs in, and the password is stored as a hash', async () => {
    expect((await login('ana')).user.id).toBe('k-ana');
    expect(result.said).toMatch(/"ana@localhost" is not an email address.*clear text/);
    expect(await dump(server)).not.toContain(PASSWORD);
  });

  test('composite and client roles come in, and attributes become metadata', async () => {
    expect(await account('k-ana')).toMatchObject({
      username: 'Ana',
      email: null,
      roles: ['account:read', 'my-app:lead', 'myapp:guest', 'member'],
      app_metadata: { tenant: 'acme', sites: ['north', 'south'] },
    });
  });

  test("a subgroup has its parents' roles, two groups that differ in case stay apart, and none opens the console", async () => {
    expect(await groups()).toEqual({
      staff: { roles: ['employee'], members: [] },
      'staff/support': { roles: ['employee', 'agent', 'desk:reply', 'reader'], members: ['k-ana'] },
      'Staff (2)': { roles: ['boss'], members: ['k-bo'] },
    });
    expect(result.said).toContain('The role "gatehouse:admin" of the group "Staff (2)" is left out');
  });

  test('an admin role within a composite, or a placeholder for a password, fails its record', () => {
    expect(result).toMatchObject({ imported: 3, failed: 2 });
    expect(result.said).toContain('failed: The role "gatehouse:admin" is for the admin console');
    expect(result.said).toContain('failed: The password is masked, or is a placeholder');
  });

  test('a provider is linked by its issuer, and not by an alias that names another here', async () => {
    expect(await server.sql('select issuer, subject from identities')).toEqual([
      { issuer: 'https://corp.example', subject: 'c-17' },
    ]);
  });

  test('a required password change is still required', async () => {
    expect(refusal(await login('bo'))).toBe('403 PASSWORD_CHANGE_REQUIRED');
  });

  test('a passkey for this host signs in, and one for another is left out', async () => {
    const form = await server.web.open(new Browser(server));
    const page = await form.submit({ credential: passkey.get(form) }, 'Sign in with a passkey');
    expect((await page.tokens()).claims().sub).toBe('k-cy');
    expect(result.said).toContain('Its passkey is left out: it works only on "old.example"');
  });

  test('all else is counted', () => {
    expect(result.notImported).toEqual({
      "(Keycloak's own roles)": 1,
      '(realm settings)': 3,
      clients: 1,
      'credentials.credentialData.counter': 1,
      'credentials.webauthn': 1,
      email: 1,
      'federatedIdentities.partner': 1,
      federatedUsers: 2,
      "groups.(Keycloak's own roles)": 1,
      'groups.attributes': 1,
      'groups.roles': 2,
      identityProviders: 2,
      notBefore: 1,
      'requiredActions.CONFIGURE_TOTP': 1,
      username: 1,
    });
  });
});

describe('the other formats', () => {
  let result;
  beforeAll(async () => (result = await imported(otherFiles)));

  test('all go in, and each field that does not is counted', () => {
    expect(result).toMatchObject({ imported: 45, skipped: 1, failed: 0 });
    expect(result.notImported).toEqual({
      '(column 10)': 1,
      '(records of other models)': 1,
      TwoFactorEnabled: 1,
      UserName: 1,
      app_metadata: 2,
      email_addresses: 1,
      'email_addresses.other': 1,
      'fields.groups': 1,
      'fields.permissions': 1,
      'fields.user_permissions': 1,
      'mfa_factors.totp': 1,
      nickname: 1,
      picture: 1,
      'providerUserInfo.apple.com': 1,
      'public_metadata.tier': 1,
      'shoe size': 2,
      user_nicename: 1,
      username: 1,
    });
    expect(result.said).toContain('The username "0812345678" is left out: with no letter');
    expect(result.said).toContain('is larger than the limit of 16 KiB');
  });

  test.each([
    [
      'auth0|77',
      {
        phone: '+14155550101',
        roles: ['editor'],
        app_metadata: { plan: 'pro' },
        user_metadata: { theme: 'dark' },
      },
    ],
    [
      'user_support',
      {
        email: 'one@example.com',
        email_verified: false,
        roles: ['editor'],
        app_metadata: { tier: 2 },
        user_metadata: { role: 'admin' },
      },
    ],
    ['user_tool', { username: 'tooled', phone: '+14155550102' }],
    ['user_api', { email: 'api@example.com', email_verified: true, picture: 'https://example.com/api.png' }],
    ['801', { username: 'wanda', family_name: 'Press', created_at: new Date('2019-05-06T07:08:09Z') }],
    ['803', { username: 'blocked', given_name: null, status: 'disabled', last_sign_in_at: new Date(1.6e12) }],
    ['802', { created_at: new Date(1.5e12) }],
    ['auth0|sheet', { email: 'sheet@example.com', app_metadata: { plan: 'pro' } }],
    ['net-2', { username: null, status: 'disabled' }],
    ['fire', { picture: 'https://example.com/fire.png', app_metadata: { plan: 'pro' } }],
    ['o1', { app_metadata: { a: 1, team: { name: 'red' } }, created_at: new Date('2024-02-01') }],
    ['o2', { username: null, picture: null, created_at: new Date('2024-01-31T21:30Z') }],
    ['o3', { email: null, created_at: new Date('2024-01-31') }],
  ])('%s keeps its state', async (id, state) => expect(await account(id)).toMatchObject(state));

  test.each([
    ['dara', '901', PASSWORD],
    ['dru pal', '802', OLD_HASHES_PASSWORD],
    ['dotnet', 'net-1', OLD_HASHES_PASSWORD],
  ])('%s signs in by username', async (name, id, password) =>
    expect((await login(name, password)).user.id).toBe(id),
  );

  test("a user from Auth0's bulk layout signs in with the old password and authenticator app", async () => {
    const api = jsonApi(server);
    const { mfaToken } = await api.login({ email: 'bulk@example.com', password: PASSWORD });
    const answer = await api.post('mfa/verify', {
      mfaToken,
      method: 'totp',
      code: await totpCode(TOTP_SECRET),
    });
    expect(answer.user.id).toBe('auth0|77');
  });

  test("Django's groups are found by number, and a table joins them by name", async () => {
    expect(await groups()).toMatchObject({
      Bakers: { members: ['901', 'o1'] },
      Drivers: { members: [] },
      'Night shift': { members: ['o1'] },
    });
  });
});

test('a username that is held or was freed is a conflict, a group keeps its roles, and a dry run says the same', async () => {
  await server.sql("delete from accounts where id in ('801', '802')");
  const member = (id, username) => ({ id, username, enabled: true, groups: ['/STAFF', '/new'] });
  const files = {
    'again.json': JSON.stringify({
      groups: [
        { name: 'STAFF', realmRoles: ['owner'] },
        { name: 'new', realmRoles: ['fresh'] },
      ],
      users: [
        member('n1', 'ANA'),
        member('n2', 'Wanda'),
        member('802', 'dru pal'),
        member('n3', 'nia'),
        member('n4', 'NIA'),
      ],
      realm: 'again',
    }),
  };
  const before = await groups();
  const dry = await imported(files, '--dry-run');
  expect(await groups()).toEqual(before);
  expect(await imported(files)).toEqual(dry);
  expect(dry.said.split('\n')).toEqual([
    'failed: The username "ANA" belongs to the account k-ana, which is left as it is.',
    'failed: The username "Wanda" once belonged to the account 801, and is never given to another.',
    'imported: The group "staff" is already there, and keeps its roles. It does not get the file\'s "owner". Its new members get "employee", which the file does not give them.',
    'failed: The username "NIA" is also at line 1 of again.json.',
  ]);
  expect(await groups()).toMatchObject({
    staff: { roles: ['employee'], members: ['802', 'n3'] },
    new: { roles: ['fresh'], members: ['802', 'n3'] },
  });
});

test('a record with only a username is skipped on a second run, but is not taken for an account made here', async () => {
  await server.sql("delete from import_baselines where account_id = 'n3'");
  expect(await imported({ 'names.csv': lines(['username', 'ove', 'nia']) })).toMatchObject({
    skipped: 1,
    said: 'failed: The username "nia" belongs to the account n3, which is left as it is.',
  });
});

test('the report lists the fields for a reader, and keeps a bounded number of their names', async () => {
  const rows = Array.from({ length: 300 }, (_, n) => ({
    email: `w${n}@example.com`,
    'no\x1bte': 'a',
    [`f${n}`]: 1,
  }));
  const users = { realm: 'lone', users: [{ username: 'lone', enabled: true, groups: ['/somewhere'] }] };
  const files = {
    'wide.ndjson': lines(rows),
    'lone-users-0.json': JSON.stringify(users),
    'sum.csv': 'username,active\nTotal,1\n',
  };
  const { output } = await importing(files, '--dry-run');
  expect(output).toMatch(
    /These fields are not imported:\n +300 {2}no\\u\{1b\}te\n +101 {2}\(other fields\)\n/,
  );
  expect(output).toContain('sum.csv, line 2: failed. It is a spreadsheet');
  expect(output).toContain('Give that file too, or the groups get no roles.');
});

test('SQL gets one message, which says how to export CSV', async () => {
  const sql =
    "-- Users\ninsert into auth.users (\n  id,\n  email,\n  role\n) values ('1', 'a@example.com', 'x');\n";
  expect(await importing({ 'seed.sql': sql })).toEqual({
    status: 1,
    output: expect.stringMatching(/^seed.sql is SQL.*copy auth.users to 'users.csv' csv header"\n$/),
  });
});

test.each([
  ['1/31/24 9:30 PM', undefined, '2024-01-31T21:30:00.000Z'],
  ['01/02/2024', 'mdy', '2024-01-02T00:00:00.000Z'],
  ['01.02.2024', undefined, '2024-02-01T00:00:00.000Z'],
  ['31-Jan-24', undefined, '2024-01-31T00:00:00.000Z'],
  ['Wed, 31 Jan 2024 12:00:00 GMT', undefined, '2024-01-31T12:00:00.000Z'],
  ['January 31, 2024 at 12:05 am', undefined, '2024-01-31T00:05:00.000Z'],
  ['2024-01-31T01:00:00.123456+05:30', undefined, '2024-01-30T19:30:00.123Z'],
  ['45322.5', undefined, '2024-01-31T12:00:00.000Z'],
  ['01/02/2024', undefined, undefined],
  ['30/02/2024', 'dmy', undefined],
  ['2024-01-31 25:00', undefined, undefined],
  ['Foo 1, 2024', undefined, undefined],
])('%s, in the order %s, is %s', (text, order, time) => {
  const read = readTime(text, order);
  expect(read === undefined ? undefined : new Date(read).toISOString()).toBe(time);
});
