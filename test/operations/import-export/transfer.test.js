import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { generate, createGuardrails } from 'otplib';
import pg from 'pg';
import { Browser } from '../../support/browser.js';
import { clock } from '../../support/clock.js';
import { run } from '../../support/command.js';
import { dump } from '../../support/dump.js';
import { nextTotp, withPasskey, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { registered } from '../../support/people.js';
import { eventually } from '../../support/wait.js';
import {
  cheap,
  DECOMPOSED,
  firebaseFlags,
  KEYCLOAK_SECRET,
  known,
  lines,
  LONG,
  PASSWORD,
  vendorFiles,
} from './samples.js';

const settings = {
  clients: [apiClient('mobile', 'body', { mfa: 'off' })],
  phone: { countries: ['ID', 'US'], sms: { provider: 'inbox' } },
};
const server = useServer({ settings, files: vendorFiles });
const other = useServer({ settings, env: { GATEHOUSE_SECRET: 'the secret of another installation' } });

const start = (on, ...args) => run(on.variables, { cwd: on.folder, args: ['users', ...args] });

async function users(on, ...args) {
  const command = start(on, ...args);
  return { status: await command.exit, output: command.output };
}

/** Writes the files, imports them, and gives the JSON result with the exit status and what else was printed. */
async function imported(files, flags = [], on = server) {
  for (const [name, content] of Object.entries(files)) writeFileSync(join(on.folder, name), content);
  const { status, output } = await users(on, 'import', '--json', ...Object.keys(files), ...flags);
  return { status, output, ...JSON.parse(/^\{.*/m.exec(output)[0]) };
}

const login = (name, password = PASSWORD, on = server) =>
  jsonApi(on).login({ email: `${name}@example.com`, password });
const account = async (id) => (await server.sql('select * from accounts where id = $1', [id]))[0];
const count = async (from) => Number((await server.sql(`select count(*) from ${from}`))[0].count);
const brief = ({ problems }) =>
  problems.map(({ file, line, outcome, message }) => `${file}:${line} ${outcome}: ${message}`);

const guardrails = createGuardrails({ MIN_SECRET_BYTES: 10 });
const codeOf = (app) => generate({ ...app, guardrails, epoch: Math.floor(clock.now() / 1000) });
const eightDigits = { secret: 'JBSWY3DPEHPK3PXP', digits: 8, period: 60, algorithm: 'sha256' };

async function signedIn(name, password, on = server) {
  const answer = await login(name, password, on);
  if (answer.code !== 'EMAIL_NOT_VERIFIED') return answer;
  const { code: otp } = await on.mail.next(`${name}@example.com`, /./);
  return jsonApi(on).post('verify', { userId: answer.userId, otp });
}

let first;
beforeAll(async () => (first = await imported(vendorFiles, firebaseFlags)));

describe("every provider's file, told apart in one command", () => {
  test('all go in but service accounts, guests and the deleted; it is logged, and no mail is sent', async () => {
    expect(JSON.parse(first.output)).toEqual({
      imported: 37,
      skipped: 3,
      failed: 0,
      problems: [],
      notImported: {
        "(Keycloak's own roles)": 6,
        _id: 1,
        clients: 1,
        'credentials.credentialData.counter': 1,
        email: 1,
        instance_id: 2,
        role: 2,
        verified_email_addresses: 1,
      },
    });
    expect(first.status).toBe(0);
    expect(await count('messages')).toBe(0);
    expect(await server.sql('select type, details from audit_log')).toMatchObject([
      { type: 'users.imported', details: { imported: 37, finished: true } },
    ]);
  });

  test('a copy of the database holds no signer key or TOTP secret', async () => {
    const copy = await dump(server);
    expect(copy).toContain(known.firebase.value);
    for (const secret of [known.firebase.key, KEYCLOAK_SECRET, 'JBSWY3DPEHPK3PXP'])
      expect(copy).not.toContain(secret);
  });

  test.each([
    ['a0-joined', 'auth0|a1', 'test'],
    ['a0-alt', 'auth0|own-id', PASSWORD],
    ['a0-alone', 'auth0|a3', PASSWORD],
    ['kc-argon2', 'kc-argon2', 'password'],
    ['kc-sha1', 'kc-sha1', PASSWORD],
    ['kc-sha256', 'kc-sha256', 'admin'],
    ['kc-sha512', 'kc-sha512', PASSWORD],
    ['fb-json', 'fb1', 'user1password'],
    ['sb-bcrypt', 'sb1', PASSWORD],
    ['sb-argon2', 'sb4', PASSWORD],
    ['sb-firebase', 'sb5', 'user1password'],
    ['ck-sha1', 'user_ck-sha1', PASSWORD],
    ['ck-sha256', 'user_ck-sha256', PASSWORD],
    ['ck-sha512', 'user_ck-sha512', PASSWORD],
    ['ck-firebase', 'user_ck-firebase', 'user1password'],
    ['ck-werkzeug', 'user_ck-werkzeug', PASSWORD],
    ['dj-pbkdf2', '1', 'lètmein'],
    ['dj-argon2', '2', PASSWORD],
    ['dj-bcrypt', '3', PASSWORD],
    ['dj-bcrypt-sha256', '4', PASSWORD],
    ['dj-scrypt', '5', PASSWORD],
    ['csv-2y', 't1', PASSWORD],
    ['csv-long', 't2', LONG],
    ['csv-nfd', 't3', DECOMPOSED],
    ['csv-nfd-argon2', 't4', DECOMPOSED],
    ['csv-nfc', 't5', DECOMPOSED],
  ])(
    '%s signs in as %s with the old password alone, which then rests as argon2id',
    async (name, id, password) => {
      expect(refusal(await login(name, `x${password.slice(1)}`))).toBe('401 INVALID_CREDENTIALS');
      expect((await signedIn(name, password)).user.id).toBe(id);
      expect((await account(id)).password_hash).toMatch(/^\$argon2id\$v=19\$m=19456,t=2,p=1\$/);
    },
  );

  test.each([
    ['auth0|a1', { given_name: 'Ana', family_name: 'Silva', email_verified: true, roles: ['editor'] }],
    ['auth0|own-id', { given_name: null, roles: ['user'] }],
    ['auth0|a4', { email: 'a0-moved@example.com', email_verified: false, status: 'disabled' }],
    ['google-oauth2|1001', { given_name: 'Bo', family_name: 'van Dam', password_hash: null }],
    ['kc-argon2', { given_name: 'Zoë', roles: ['buyer'], created_at: new Date(1_600_000_000_000) }],
    ['kc-off', { email_verified: false, status: 'disabled' }],
    ['fb1', { roles: ['editor'] }],
    ['fb2', { roles: ['a', 'b', 'c'], status: 'active' }],
    ['fb3', { email: null, phone: '+6281234567890', status: 'disabled' }],
    [
      'sb1',
      {
        phone: '+6281234567891',
        roles: ['user'],
        status: 'active',
        created_at: new Date('2024-01-02T03:04:05Z'),
      },
    ],
    ['sb2', { email_verified: false, phone: null, unproved_address: '+6281234567892', status: 'disabled' }],
    ['user_ck-unverified', { email_verified: false, phone: '+14155550123' }],
    ['1', { roles: ['staff', 'editors'] }],
    ['9007199254740993', { email_verified: false, password_hash: null, status: 'disabled' }],
  ])('%s keeps its state', async (id, state) => expect(await account(id)).toMatchObject(state));

  test('sign-ins with Google and GitHub stay linked', async () => {
    expect(await server.sql('select issuer, subject, account_id from identities order by 1')).toEqual([
      { issuer: 'https://accounts.google.com', subject: '1001', account_id: 'google-oauth2|1001' },
      { issuer: 'https://github.com', subject: '583231', account_id: 'fb3' },
    ]);
  });

  test.each([
    ['kc-totp', { secret: new TextEncoder().encode(KEYCLOAK_SECRET) }],
    ['kc-totp', eightDigits],
    ['ck-totp', { secret: 'JBSWY3DPEHPK3PXP' }],
  ])("%s owes its old authenticator app's code, which is good once", async (name, app) => {
    const code = await codeOf(app);
    const answer = async () =>
      jsonApi(server).post('mfa/verify', { mfaToken: (await login(name)).mfaToken, code, method: 'totp' });
    expect((await answer()).user.email).toBe(`${name}@example.com`);
    expect(refusal(await answer())).toBe('400 INVALID_OTP');
  });

  test('a second run changes nothing', async () => {
    const before = await server.sql('select * from accounts order by id');
    const { status, output } = await users(server, 'import', ...Object.keys(vendorFiles), ...firebaseFlags);
    expect(output).toContain('Reading firebase.csv as firebase.');
    expect(output).toContain('0 accounts imported, 40 skipped, 0 failed.');
    expect(status).toBe(0);
    expect(await server.sql('select * from accounts order by id')).toEqual(before);
  });
});

test('bad rows are named by line and cause while the rest go in, and a dry run says the same and stores nothing', async () => {
  const salted = (cost) => `"$argon2id$v=19$${cost}$${btoa('a salt, long')}$${'A'.repeat(43)}"`;
  const files = {
    'bad.csv': lines([
      'id,email,first_name,email_verified,password_hash,roles,phone',
      'b1,b1@example.com,"Two\nlines"',
      'b2,not-an-address',
      'b3,b3@example.com,"Unclosed',
      'b4,b4@example.com,"Dam, Jr.",maybe',
      `b5,b5@example.com,,,${cheap.replace('$04$', '$31$')}`,
      `b6,b6@example.com,,,${salted('m=4194304,t=1,p=1')}`,
      `b7,b7@example.com,,,${known.django.replace('390000', '900000000')}`,
      'b8,b8@example.com,,,hunter2-in-clear',
      'b9,b9@example.com,,,,gatehouse:admin',
      'b10,B1@example.com',
      'b1,b11@example.com',
      't1,b12@example.com',
      'b13,csv-2y@example.com',
      ',csv-2y@example.com,Overwritten',
      'b15,b15@example.com,a,b,c,d,e,f',
      'b16,,,,,,+6281234567000',
      'b17,b17@example.com,,,,,6.28123E+12',
      `b18,b18@example.com,${'x'.repeat(1_100_000)}`,
      'b19,b19@example.com,Nul\0',
      ...Array.from({ length: 500 }, (_, n) => `,filler-${n}@example.com`),
      ',b1@example.com',
    ]),
    'bad.ndjson': lines([
      '{"user_id": "auth0|n1", "email": ',
      { user_id: 'auth0|n2', email: 'n2@example.com', created_at: '01/02/2024' },
      '7',
    ]),
    'bad-hashes.ndjson': lines([
      { _id: 'n1', email: 'n1@example.com', passwordHash: cheap },
      { _id: 'n2', email: 'n2@example.com', passwordHash: cheap },
      { _id: 'n2', email: 'n2@example.com', passwordHash: known.bcrypt },
      { _id: 'n4', email: 'n4@example.com', passwordHash: cheap },
      `{"_id": "n5", "a": ${'['.repeat(50_000)}${']'.repeat(50_000)}}`,
    ]),
    'auth0.csv': lines([
      'user_id,email,name',
      "'auth0|n4,'n4@example.com,'Nia",
      "'auth0|n5,'n5@example.com,'Noe",
    ]),
    'cut.json': `{"users": [\n{"localId": "c1", "email": nope},\n{"localId": "c2", "email": "c2@example.com"},\n{"localId": "c3", "em`,
  };
  const stored = () => Promise.all([count('accounts'), count('audit_log')]);
  const before = await stored();
  const dry = await imported(files, ['--dry-run']);
  expect(await stored()).toEqual(before);

  const result = await imported(files);
  expect(result).toEqual(dry);
  expect(result).toMatchObject({ status: 1, imported: 504, skipped: 2, failed: 25 });
  expect(brief(result)).toEqual(
    [
      'bad-hashes.ndjson:3 failed: An earlier line has a hash for the same id',
      'bad.csv:4 failed: "not-an-address" is not an email address',
      'bad.csv:5 failed: A quote is opened here',
      'bad.csv:6 failed: email_verified is "maybe"',
      "bad.csv:7 failed: The password hash is too expensive to check: bcrypt's cost is 31",
      'bad.csv:8 failed: The password hash is too expensive to check: argon2 takes 4096 MiB',
      'bad.csv:9 failed: The password hash is too expensive to check: pbkdf2 takes 900000000 rounds',
      'bad.csv:10 failed: The password hash is damaged',
      'bad.csv:11 failed: The role "gatehouse:admin" is for the admin console',
      'bad.csv:12 failed: The email address "b1@example.com" is also at line 2 of bad.csv',
      'bad.csv:13 failed: The id "b1" is also at line 2 of bad.csv',
      'bad.csv:14 failed: The id "t1" belongs to an account with another email address',
      'bad.csv:15 failed: The email address "csv-2y@example.com" belongs to the account t1',
      'bad.csv:17 failed: It has more cells than the header',
      'bad.csv:18 failed: It has only a phone number that is not verified',
      'bad.csv:19 failed: The phone number "6.28123E+12" was rounded',
      'bad.csv:20 failed: The record is larger than the limit of 1 MiB',
      'bad.csv:21 failed: The name "Nul\\u{0}" holds a control character',
      'bad.csv:522 skipped: It repeats line 2 of bad.csv',
      'bad.ndjson:1 failed: The record is not valid JSON',
      'bad.ndjson:2 imported: created_at is left out: "01/02/2024"',
      'bad.ndjson:3 failed: The record is not a JSON object',
      'bad-hashes.ndjson:5 failed: The record is nested deeper',
      'auth0.csv:3 failed: Its password hash was not found',
      'cut.json:2 failed: The record is not valid JSON',
      'cut.json:4 failed: The JSON is cut off',
      'bad-hashes.ndjson:1 failed: Its profile was not found',
    ].map((text) => expect.stringContaining(text)),
  );
  expect(result.output).not.toContain('hunter2');
  expect(await account('b1')).toMatchObject({ given_name: 'Two lines', email_verified: false });
  expect(await account('auth0|n4')).toMatchObject({
    email: 'n4@example.com',
    given_name: 'Nia',
    password_hash: cheap,
  });
  expect(await account('t1')).toMatchObject({ email: 'csv-2y@example.com', given_name: null });

  await imported({ 'bad.csv': files['bad.csv'] }, ['--allow-admin-roles', '--drop-bad-hashes']);
  expect(await account('b9')).toMatchObject({ roles: ['gatehouse:admin'] });
  expect(await account('b5')).toMatchObject({ password_hash: null });
});

test('someone deleted since stays deleted unless asked for, and a number out of reach is pointed out', async () => {
  const files = {
    'again.csv': lines(['id,email,phone,phone_verified', 'b1,b1@example.com', 'uk,,+447911123456,true']),
  };
  expect((await users(server, 'delete', 'b1')).status).toBe(0);
  expect(brief(await imported(files))).toEqual([
    expect.stringContaining('again.csv:2 skipped: Its account was deleted here'),
    expect.stringContaining('again.csv:3 imported: Only its phone number is verified, and no code'),
  ]);
  expect(await account('b1')).toBeUndefined();
  expect(await imported(files, ['--revive-deleted'])).toMatchObject({
    imported: 1,
    skipped: 1,
    problems: [],
  });
  await server.sql("delete from accounts where id = 'uk'");
});

test('a table reads the same however a spreadsheet saved it', async () => {
  const table = (
    n,
    { header = 'id,email,first_name,last_name,email_verified,roles', id = n, yes = 'true', by = ',' } = {},
  ) =>
    `${header.replaceAll(',', by)}\n${[id, `Sheet${n}@Example.com`, 'Zoë', '"Šimek, O’Neil"', yes, '"a, b"'].join(by)}\n`;
  const western = (text) => Buffer.from(text.replace('Š', '\x8a').replace('’', '\x92'), 'latin1');
  const saved = [
    (n) => table(n),
    (n) => `\uFEFF${table(n, { yes: 'TRUE' }).replaceAll('\n', '\r\n')}`,
    (n) => Buffer.from(`\uFEFF${table(n, { by: '\t' })}`, 'utf16le'),
    (n) => Buffer.from(table(n), 'utf16le').swap16(),
    (n) => western(table(n, { by: ';', yes: 'WAHR' })),
    (n) => `sep=;\nOur users, by email;;\n;;\n\n${table(n, { by: ';' })};;;;;\n\n`,
    (n) => table(n, { header: 'ID,E-Mail,First Name,Last name,Email Verified,Roles', yes: 'yes', by: ', ' }),
    (n) =>
      table(n, { id: `${n}.0` })
        .replaceAll('\n', '\r')
        .normalize('NFD'),
  ];
  const result = await imported(
    Object.fromEntries(saved.map((save, n) => [`sheet-${n}.csv`, save(700 + n)])),
  );
  expect(result).toMatchObject({ status: 0, imported: saved.length, problems: [] });
  expect(result.output).toContain('sheet-4.csv: It is not UTF-8, and is read as Windows-1252');
  for (const n of saved.keys()) {
    expect(await account(`${700 + n}`)).toMatchObject({
      email: `sheet${700 + n}@example.com`,
      given_name: 'Zoë',
      family_name: 'Šimek, O’Neil',
      email_verified: true,
      roles: ['a', 'b'],
    });
  }
});

test('a missing flag, or one file that cannot be read, stops it before anything goes in', async () => {
  const russian = Buffer.from('id,email,first_name\nru,ru@example.com,\xc8\xe2\xe0\xed\n', 'latin1');
  const stopped = await imported({ 'fine.csv': 'id,email\nfine,fine@example.com\n', 'russian.csv': russian });
  expect(stopped).toMatchObject({
    status: 1,
    imported: 0,
    problems: [{ outcome: 'stopped', message: expect.stringContaining('--encoding') }],
  });
  expect(await users(server, 'import', 'fine.csv', 'firebase.csv')).toEqual({
    status: 2,
    output: expect.stringContaining('--firebase-signer-key'),
  });
  const japanese = Buffer.from('email,first_name\njp@example.com,\x83P\x83C\n', 'latin1');
  expect(await imported({ 'japanese.csv': japanese })).toMatchObject({ status: 1, imported: 0 });
  expect(await account('fine')).toBeUndefined();

  await imported({ 'russian.csv': russian }, ['--encoding', 'cp1251']);
  expect(await account('ru')).toMatchObject({ given_name: 'Иван' });
});

// An import whose standard error passes for a terminal, where progress is shown after every batch.
const ON_A_TERMINAL = [
  process.execPath,
  '--import=data:text/javascript,process.stderr.isTTY=true',
  resolve('bin/gatehouse.js'),
];

test.each(['SIGKILL', 'SIGTERM'])(
  'it shows progress; stopped half way by %s, it is run again and doubles nobody',
  async (signal) => {
    const rows = Array.from({ length: 1200 }, (_, n) => `half-${n}@example.com`);
    const files = { 'many.csv': lines(['email', ...rows]) };
    writeFileSync(join(server.folder, 'many.csv'), files['many.csv']);
    // An open transaction that has one of the addresses holds the import up at that row.
    const blocker = new pg.Client(server.variables.DATABASE_URL);
    await blocker.connect();
    let command;
    try {
      await blocker.query(`begin; update accounts set email = 'half-700@example.com' where id = 'kc-off'`);
      const args = ['users', 'import', 'many.csv'];
      command = run(server.variables, { cwd: server.folder, program: ON_A_TERMINAL, args });
      await eventually(
        () => count("pg_stat_activity where datname = current_database() and wait_event = 'transactionid'"),
        'the wait',
      );
      await eventually(() => command.output.includes('500 records so far'), 'the progress');
      const exit = command.stop(signal);
      if (signal === 'SIGKILL') await exit;
      expect(await count("accounts where email like 'half-%'")).toBe(500);
    } finally {
      await blocker.end();
    }
    if (signal === 'SIGTERM') {
      expect(await command.exit).toBe(1);
      expect(command.output).toContain('1,000 accounts imported');
      expect(command.output).toContain('Run it again to continue');
    }
    const result = await imported(files);
    expect(result).toMatchObject({ status: 0, skipped: 1200 - result.imported, problems: [] });
    expect(await count("accounts where email like 'half-%'")).toBe(1200);
    await server.sql("delete from accounts where email like 'half-%'");
  },
);

test('an export is private, and on a server with another secret it loses nothing', async () => {
  const person = await withPasskey(await withTotp(await registered(server)));
  await (await (await server.app('partner')).open(person.browser, { scope: 'openid email' })).press('Allow');

  await imported({
    'members.csv': lines([
      'username,groups,picture,app_metadata,user_metadata',
      'Zoë,"Staff, buyers",https://example.com/zoe.png,"{""plan"": ""pro""}","{""theme"": [null]}"',
    ]),
  });
  await server.sql(`
    update groups set roles = '{editor}', description = 'All staff' where name = 'Staff';
    insert into groups values ('nobody', 'Nobody', 'nobody', null, '{x}', '2024-01-02', '2024-01-03');
    insert into usernames values (repeat('f', 43), 'deleted-long-ago')`);

  const exported = await users(server, 'export', 'all.ndjson', '--json');
  const [path, total] = [join(server.folder, 'all.ndjson'), await count('accounts')];
  expect(JSON.parse(exported.output)).toEqual({ exported: total, file: 'all.ndjson' });
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(readdirSync(server.folder).filter((name) => name.startsWith('all.'))).toEqual(['all.ndjson']);
  expect(await count("audit_log where type = 'users.exported'")).toBe(1);
  expect(await users(server, 'export', 'all.ndjson')).toEqual({
    status: 1,
    output: expect.stringContaining('--force'),
  });

  expect(await users(server, 'export', 'all.ndjson/inside')).toEqual({
    status: 1,
    output: expect.stringMatching(/^all.ndjson.inside cannot be written: .*\n$/),
  });

  const file = readFileSync(path, 'utf8');
  expect(await imported({ 'all.ndjson': file }, ['--allow-admin-roles'], other)).toMatchObject({
    status: 0,
    imported: total,
    problems: [],
  });
  for (const table of [
    'accounts',
    'factors',
    'recovery_codes',
    'consents',
    'identities',
    'usernames',
    'groups',
    'group_members',
  ]) {
    const rows = (on) =>
      on.sql(
        `select regexp_replace(to_jsonb(t)::text, 'v1\\.[\\w-]{40,}', 'sealed') as row from ${table} t order by 1`,
      );
    expect(await count(table)).toBeGreaterThan(0);
    expect(await rows(other)).toEqual(await rows(server));
  }
  expect((await users(other, 'export')).output).toBe(file);

  const api = jsonApi(other);
  for (const [method, code] of [
    ['totp', await nextTotp(person)],
    ['recovery_code', person.recoveryCodes[0]],
  ]) {
    const { mfaToken } = await api.login(person);
    expect((await api.post('mfa/verify', { mfaToken, method, code })).user.id).toBe(person.id);
  }
  const form = await other.web.open(new Browser(other));
  const page = await form.submit({ credential: person.passkey.get(form) }, 'Sign in with a passkey');
  expect((await page.tokens()).claims().sub).toBe(person.id);
  expect((await login('fb-csv', 'user1password', other)).user.id).toBe('fb2');
});

test('of two passkeys with one credential id, even an empty one, only the second is refused', async () => {
  const { id } = await withPasskey(await registered(server));
  const { output } = await users(server, 'export');
  const line = JSON.parse(output.split('\n').find((one) => one.includes(id)));
  const twins = ['a', 'b'].map((name) => ({
    ...line,
    id: `${name}-${id}`,
    email: `${name}-${line.email}`,
    factors: [{ ...line.factors[0], id: `${name}-${id}`, credentialId: '' }],
  }));
  expect(await imported({ 'twins.ndjson': lines(twins) })).toMatchObject({ imported: 1, failed: 1 });
});

test('a Firebase password and an imported TOTP outlive a change of secret', async () => {
  const GATEHOUSE_SECRET_PREVIOUS = server.variables.GATEHOUSE_SECRET;
  await server.restart({
    env: { GATEHOUSE_SECRET: 'a secret that takes the place of the first', GATEHOUSE_SECRET_PREVIOUS },
  });
  await server.restart({ env: { GATEHOUSE_SECRET_PREVIOUS: undefined } });
  expect((await login('fb-csv', 'user1password')).user.id).toBe('fb2');

  clock.advance(60_000);
  const { mfaToken } = await login('kc-totp');
  expect(
    (await jsonApi(server).post('mfa/verify', { mfaToken, code: await codeOf(eightDigits), method: 'totp' }))
      .user.id,
  ).toBe('kc-totp');
});
