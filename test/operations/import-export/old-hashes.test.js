// The hashes in old-hashes.json were made with Passlib, Django, Python's hashlib and bcrypt, and OpenSSL.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import argon2 from 'argon2';
import { clock } from '../../support/clock.js';
import { gatehouse } from '../../support/command.js';
import { dump } from '../../support/dump.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi } from '../../support/json-api.js';

const load = (name) => globalThis.outside.load(`server/operations/import-export/users/${name}.js`);
const { readHash } = await globalThis.outside.load('server/sign-in/methods/password/imported-hashes.js');
const { Fields } = await load('fields');
const { usable } = await load('hashes');
const { clerkHash } = await load('clerk-hashes');
const { auth0CustomHash, hashInColumns } = await load('described-hashes');
const { strengthenHashes } = await load('weak-hashes');

const PASSWORD = 'pässword of old';
const samples = JSON.parse(readFileSync(new URL('old-hashes.json', import.meta.url), 'utf8'));
const read = ({ columns, auth0, clerk }) =>
  usable(
    clerk
      ? clerkHash(...clerk)
      : auth0
        ? auth0CustomHash(new Fields(auth0))
        : hashInColumns(new Fields(columns)),
  );
const cheaply = {
  hashImported: (input) => argon2.hash(input, { memoryCost: 64, timeCost: 1, parallelism: 1 }),
};

test.each(Object.entries(samples))('%s: the password matches, and another does not', async (_, sample) => {
  const account = { passwordHash: read(sample) };
  await strengthenHashes([account], cheaply);
  const hash = readHash(account.passwordHash);
  const password = sample.password ?? PASSWORD;
  expect(await Promise.all([hash.matches(password), hash.matches(`${password}!`)])).toEqual([true, false]);
});

const md5 = samples.MD5.columns.password_hash;
test.each([
  [{ columns: { password_hash: md5 } }, /Add a hash_algorithm column/],
  [{ columns: { password_hash: md5, hash_algorithm: 'md5', salt: 'x' } }, /needs salt_position/],
  [{ columns: { password_hash: md5, hash_algorithm: 'sha1' } }, /damaged/],
  [{ columns: { password_hash: md5, hash_algorithm: 'crc32' } }, /"crc32" are not supported/],
  [{ columns: { password: 'not known to be in clear' } }, /damaged/],
  [
    { columns: { password_hash: `$P$S${'a'.repeat(30)}` } },
    /phpass takes 1073741824 rounds; the limit is 524288/,
  ],
  [{ clerk: [`sha512_symfony$9999999$salt$${'A'.repeat(86)}==`, 'sha512_symfony'] }, /too expensive/],
  [
    { auth0: { ...samples['Auth0 bcrypt with a salt'].auth0, salt: { value: 's'.repeat(72) } } },
    /would ignore/,
  ],
])('%j is refused', (sample, message) => expect(() => read(sample)).toThrow(message));

describe('imported', () => {
  const server = useServer({ settings: { clients: [apiClient('mobile', 'body', { mfa: 'off' })] } });
  const hashes = { wordpress: samples.WordPress, ldap: samples['LDAP SHA'], django: samples['Django MD5'] };
  const login = (name, password) => jsonApi(server).login({ email: `${name}@example.com`, password });
  const stored = async () =>
    (await server.sql('select password_hash from accounts')).map((row) => row.password_hash);

  test('a fast hash is never stored, and the first sign-in leaves plain argon2id', async () => {
    const rows = Object.entries(hashes).map(
      ([name, { columns }]) => `${name}@example.com,true,${columns.password_hash}`,
    );
    const lines = [
      'email,email_verified,password_hash',
      ...rows,
      `clear@example.com,true,{PLAIN}${PASSWORD}`,
    ];
    writeFileSync(join(server.folder, 'users.csv'), lines.join('\n'));
    expect(await gatehouse(server, 'users', 'import', 'users.csv')).toMatch(/in clear text/);

    const copy = await dump(server);
    for (const { columns } of Object.values(hashes))
      expect(copy).not.toContain(columns.password_hash.slice(-20));
    expect(copy).not.toContain(PASSWORD);
    for (const hash of await stored()) expect(hash).toMatch(/\$argon2id\$v=19\$m=19456,t=2,p=1\$/);

    const realWait = clock.wait;
    clock.wait = async () => {};
    try {
      expect((await login('ldap', 'a wrong guess')).code).toBe('INVALID_CREDENTIALS');
    } finally {
      clock.wait = realWait;
    }
    for (const name of [...Object.keys(hashes), 'clear'])
      expect((await login(name, PASSWORD)).accessToken).toBeDefined();
    for (const hash of await stored()) expect(hash).toMatch(/^\$argon2id\$/);
  });
});
