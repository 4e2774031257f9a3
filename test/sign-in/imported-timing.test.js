// No test here reads a stopwatch: they watch the waits that the server asks its clock for.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { clock, HOUR } from '../support/clock.js';
import { gatehouse } from '../support/command.js';
import { useServer } from '../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../support/json-api.js';
import { beginRegistration, newPerson, registered, typePassword } from '../support/people.js';
import { eventually, times } from '../support/wait.js';
import { cheap, PASSWORD } from '../operations/import-export/samples.js';

const { readHash } = await globalThis.outside.load('server/sign-in/methods/password/imported-hashes.js');
const { WrongPasswordDelay } = await globalThis.outside.load(
  'server/sign-in/methods/password/wrong-password-delay.js',
);

const settings = {
  clients: [apiClient('mobile', 'body', { mfa: 'off' })],
  phone: { countries: ['ID'], sms: { provider: 'inbox' } },
  limits: { lockout: { attempts: 100_000 } },
};
const WRONG = 'a wrong guess';
const base64 = (length) => randomBytes(length).toString('base64');
const phc = (start, length = 32) => `${start}$${base64(16)}$${base64(length)}`;
const bcrypt = (cost) => `$2b$${cost}$${cheap.slice(7)}`;

const realWait = clock.wait;
let waits;
beforeEach(() => {
  waits = [];
  clock.wait = async (milliseconds) => void waits.push(milliseconds);
});
afterAll(() => (clock.wait = realWait));

async function isDelayed(attempt) {
  const before = waits.length;
  await attempt();
  return waits.length > before;
}

const guess = (server, email = newPerson().email) =>
  jsonApi(server).post('login', { [email.includes('@') ? 'email' : 'phone']: email, password: WRONG });

async function importUsers(server, rows) {
  const header = 'email,email_verified,phone,phone_verified,password_hash';
  const lines = rows.map(({ email = '', phone = '', hash = '' }) => `${email},true,${phone},true,"${hash}"`);
  writeFileSync(join(server.folder, 'users.csv'), [header, ...lines].join('\n'));
  await gatehouse(server, 'users', 'import', 'users.csv');
  await eventually(() => isDelayed(() => guess(server)), 'the server to hear of the import', 10_000);
}

describe('with imported hashes', () => {
  const server = useServer({ settings });
  let native;
  beforeAll(async () => {
    native = await registered(server);
    clock.wait = async (milliseconds) => void waits.push(milliseconds);
    waits = [];
    await importUsers(server, [
      ...['imported', 'decoyed', 'right', 'busy'].map((name) => ({
        email: `${name}@example.com`,
        hash: cheap,
      })),
      { phone: '+6281234567890', hash: cheap },
      { email: 'no-password@example.com' },
    ]);
  });

  test.each([
    ['the hosted page', (email) => typePassword(server, { email, password: WRONG })],
    ['the JSON API', (email) => guess(server, email)],
  ])('a wrong password at %s is delayed, whoever it is for', async (_, attempt) => {
    const { person: pending } = await beginRegistration(server);
    const known = ['imported@example.com', '+6281234567890', 'no-password@example.com', native.email];
    for (const email of [...known, pending.email, newPerson().email, '+6281234567899']) {
      waits = [];
      expect([email, (await attempt(email)).status, waits.length]).toEqual([email, 401, 1]);
    }
  });

  test("a stranger's own sign-up password is delayed too, since it is first tried on the account", async () => {
    for (const email of ['decoyed@example.com', newPerson().email]) {
      const { person } = await beginRegistration(server, newPerson({ email }));
      waits = [];
      expect([(await typePassword(server, person)).heading, waits.length]).toEqual(['Check your email', 1]);
    }
  });

  test('a right password is not delayed', async () => {
    for (const person of [{ email: 'right@example.com', password: PASSWORD }, native])
      expect((await jsonApi(server).login(person)).status).toBe(200);
    expect(waits).toEqual([]);
  });

  test("delayed answers hold up no one else's sign-in, and not the owner's", async () => {
    const held = [];
    let answers = 0;
    clock.wait = () => new Promise((resolve) => held.push(resolve));
    const guesses = times(8, () => guess(server, 'busy@example.com').finally(() => answers++));
    await eventually(() => held.length === 8, 'eight delays at once', 10_000);
    expect((await jsonApi(server).login({ email: 'busy@example.com', password: PASSWORD })).status).toBe(200);
    expect(answers).toBe(0);
    for (const release of held) release();
    expect((await guesses).map(refusal)).toEqual(Array(8).fill('401 INVALID_CREDENTIALS'));
  });

  test('the first wrong password after a restart is delayed', async () => {
    await server.restart();
    expect(await isDelayed(() => guess(server))).toBe(true);
  });
});

describe('an installation', () => {
  const server = useServer({ settings });
  const anHourLater = () => (clock.advance(HOUR), server.tidy());

  test('with no imported hash delays nothing, nor once the last has been replaced', async () => {
    const { email } = await registered(server);
    await anHourLater();
    expect([await isDelayed(() => guess(server)), await isDelayed(() => guess(server, email))]).toEqual([
      false,
      false,
    ]);
    await importUsers(server, [{ email: 'last@example.com', hash: cheap }]);
    await jsonApi(server).login({ email: 'last@example.com', password: PASSWORD });
    await anHourLater();
    expect(await isDelayed(() => guess(server))).toBe(false);
  });

  const wrapped = (rounds) =>
    `$first$k=phpass,d=md5,i=${rounds}$${base64(8)}${phc('$argon2id$v=19$m=64,t=1,p=1')}`;
  const firebase = (n) => phc(`$fbscrypt$v=1,n=${n},r=8,p=1,ss=Bw==,sk=${base64(64)}`, 64);

  test.each([
    ['bcrypt', bcrypt('05'), bcrypt('04')],
    ["Django's bcrypt", `bcrypt_sha256$${bcrypt('05')}`, bcrypt('04')],
    ['argon2', phc('$argon2i$v=19$m=128,t=3,p=2'), phc('$argon2i$v=19$m=256,t=1,p=2')],
    ['pbkdf2', phc('$pbkdf2-sha256$i=10001'), phc('$pbkdf2-sha256$i=10000')],
    ['pbkdf2 with a long key', phc('$pbkdf2-sha1$i=10000', 64), phc('$pbkdf2-sha1$i=10000', 20)],
    ['scrypt', phc('$scrypt$ln=4,r=8,p=3'), phc('$scrypt$ln=5,r=8,p=1')],
    ['wrapped phpass', wrapped(256), wrapped(128)],
    ["Firebase's scrypt", firebase(10), firebase(9)],
  ])('with %s hashes delays by the most expensive of them', async (_, expensive, lesser) => {
    await server.sql('delete from accounts');
    await anHourLater();
    server.logs.length = 0;
    await importUsers(
      server,
      [lesser, expensive, lesser].map((hash) => ({ ...newPerson(), hash })),
    );
    const { timed } = await eventually(
      () => server.logs.map((line) => JSON.parse(line)).find(({ timed }) => timed?.length),
      'the hashes to be timed',
    );
    expect(readHash(expensive).work.amount).toBeGreaterThan(readHash(lesser).work.amount);
    expect(timed).toContainEqual(expect.objectContaining(readHash(expensive).work));
  });
});

test('the check and the delay add up to the same time, however long the check took', async () => {
  const taking = (algorithm, amount, duration) => ({ work: { algorithm, amount }, duration });
  const delay = new WrongPasswordDelay({
    importedHashes: async () => [
      taking('bcrypt', 4096, 260),
      taking('bcrypt', 16, 1),
      taking('scrypt', 9999, 90),
    ],
    ownHash: async () => taking('argon2 p=1', 38_912, 30),
    time: async ({ duration }) => duration,
    clock,
    log: { debug() {} },
  });
  await delay.survey();
  const total = async (forms, spent) => (await delay.waitOut(forms, spent), spent + waits.at(-1));
  const unknown = await total(1, 30);
  // A cheap hash, the others, and the most expensive followed by three pending registrations.
  for (const spent of [1, 90, 260, 260 + 3 * 30]) expect(await total(1, spent)).toBe(unknown);
  expect(await total(2, 2 * 260)).toBe(await total(2, 2 * 30));
  expect(unknown).toBeLessThan(2 * 260);
});
