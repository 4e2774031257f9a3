// Files laid out as each provider writes them. `known` holds answers from the providers' own public tests.
import { hash, pbkdf2Sync, scryptSync } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import argon2 from 'argon2';
import bcrypt from 'bcrypt';

export const known = {
  bcrypt: '$2a$12$o6hx.Wog/wvFSkT/Bp/6DOxCtLRTDj7lm9on9suF/WaCGNVHbkfL6',
  django: 'pbkdf2_sha256$390000$seasalt$8xBlGd3jVgvJ+92hWPxi5ww0uuAuAnKgC45eudxro7c=',
  keycloakArgon2: { salt: 'txHDSAn9HgpQ7GE8Be9zTQ==', value: 'GNjvIqBcbM+mqCUt7nqYgl696zKTjNO1wLnvPkDfMFA=' },
  keycloakPbkdf2: {
    salt: 'WQWgqINSHrX0yk5oIl4xpw==',
    value: 'OnsOPGVN5ku0lAuW+6IUMhiYyre5C9itUlMBH9xtQgWYYqeYG3kiRkWrdBVWfvv1t5F4r7FnNLqQzZ7R5Fna2w==',
  },
  firebase: {
    salt: '42xEC+ixf3L2lw==',
    key: 'jxspr8Ki0RYycVU8zykbdLGjFQ3McFUH0uiiTvC8pVMXAn210wjLNmdZJzxUECKbm0QsEmYUSDzZvpjeJ9WmXA==',
    value: 'lSrfV15cpx95/sZS2W9c9Kp6i/LVgQNDNC/qzrCnh1SAyZvqmZqAjTdn3aoItz+VHjoZilo78198JAdRuid5lQ==',
  },
};
const fire = known.firebase;

export const firebaseFlags =
  `--firebase-signer-key ${fire.key} --firebase-salt-separator Bw== --firebase-rounds 8 --firebase-mem-cost 14`.split(
    ' ',
  );

export const PASSWORD = 'an old password';
export const DECOMPOSED = 'crème brûlée'.normalize('NFD');
export const LONG = 'a long passphrase, '.repeat(13) + 'that ends';
export const KEYCLOAK_SECRET = 'k3YcL0akT0tpS3cr3tAb';

export const cheap = bcrypt.hashSync(PASSWORD, 4);
const cheapArgon2 = await argon2.hash(PASSWORD, {
  memoryCost: 64,
  timeCost: 1,
  parallelism: 2,
  type: argon2.argon2i,
});
const likeOurs = await argon2.hash(DECOMPOSED, { memoryCost: 19456, timeCost: 2, parallelism: 1 });
const derived = (salt, length, digest, encoding = 'base64') =>
  pbkdf2Sync(PASSWORD, salt, 10, length, digest).toString(encoding);
const scrypted = (encoding) => scryptSync(PASSWORD, 'salt', 64, { N: 16, r: 8, p: 2 }).toString(encoding);

export const lines = (rows) =>
  rows.map((row) => `${typeof row === 'string' ? row : JSON.stringify(row)}\n`).join('');
const pretty = (value) => JSON.stringify(value, null, 2);
const at = (name) => `${name}@example.com`;

const credential = (type, secret, data) => ({
  type,
  secretData: JSON.stringify(secret),
  credentialData: JSON.stringify(data),
});
const keycloakUser = (name, credentials, more) => ({
  id: name,
  username: name,
  email: at(name),
  emailVerified: true,
  enabled: true,
  createdTimestamp: 1_600_000_000_000,
  credentials,
  realmRoles: ['default-roles-shop'],
  ...more,
});
const keycloakPassword = (algorithm, digest) =>
  credential(
    'password',
    { salt: btoa('sixteen bytes ok'), value: derived('sixteen bytes ok', 64, digest) },
    { algorithm, hashIterations: 10 },
  );
const otp = (value, more) =>
  credential(
    'otp',
    { value },
    { subType: 'totp', digits: 6, counter: 0, period: 30, algorithm: 'HmacSHA1', ...more },
  );

const firebaseRow = (cells) => `${Object.assign(Array(28).fill(''), cells).join(',')},`;
const clerkRow = (name, digest, hasher, totp = '') =>
  `user_${name},,,,${at(name)},,${at(name)},,,,${totp},"${digest}",${hasher}`;
const djangoUser = (pk, name, password, more) => ({
  model: 'auth.user',
  pk,
  fields: {
    password,
    last_login: null,
    username: name,
    email: at(name),
    is_active: true,
    groups: [],
    date_joined: '2021-03-04T05:06:07.890Z',
    ...more,
  },
});

export const vendorFiles = {
  'auth0-hashes.json': lines([
    { _id: { $oid: 'a1' }, email: at('a0-joined'), email_verified: true, passwordHash: known.bcrypt },
    { _id: { $oid: 'a2' }, alt_id: 'own-id', email: at('a0-alt'), email_verified: true, passwordHash: cheap },
    {
      _ID: 'a3',
      identifiers: [{ type: 'email', value: at('a0-alone'), verified: true }],
      passwordHash: cheap,
    },
    { _id: { $oid: 'a4' }, email: at('a0-before'), email_verified: true, passwordHash: cheap },
  ]),
  'auth0-profiles.json.gz': gzipSync(
    lines([
      {
        user_id: 'auth0|a1',
        email: at('a0-joined'),
        given_name: 'Ana',
        family_name: 'Silva',
        app_metadata: { roles: ['editor'] },
      },
      { Id: 'auth0|own-id', Email: at('a0-alt'), 'Email Verified': true, Name: at('a0-alt') },
      { user_id: 'auth0|a4', email: at('a0-moved'), blocked: true },
      { user_id: 'google-oauth2|1001', email: at('a0-google'), email_verified: true, name: 'Bo van Dam' },
    ]),
  ),
  'shop-realm.json': pretty({
    realm: 'shop',
    clients: [{ clientId: 'users', attributes: { users: ['"]}'] } }],
    users: [
      keycloakUser(
        'kc-argon2',
        [
          credential('password', known.keycloakArgon2, {
            algorithm: 'argon2',
            hashIterations: 5,
            additionalParameters: {
              hashLength: ['32'],
              memory: ['7168'],
              type: ['id'],
              version: ['1.3'],
              parallelism: ['1'],
            },
          }),
        ],
        { firstName: 'Zoë', realmRoles: ['offline_access', 'buyer'] },
      ),
      keycloakUser('kc-sha256', [
        credential('password', known.keycloakPbkdf2, { algorithm: 'pbkdf2-sha256', hashIterations: 27500 }),
      ]),
      { id: 'robot', username: 'service-account-shop', enabled: true, serviceAccountClientId: 'shop' },
    ],
  }),
  'shop-users-0.json': JSON.stringify({
    realm: 'shop',
    users: [
      keycloakUser('kc-sha1', [keycloakPassword('pbkdf2', 'sha1')]),
      keycloakUser('kc-sha512', [keycloakPassword('pbkdf2-sha512', 'sha512')]),
      keycloakUser('kc-off', [], { enabled: false, emailVerified: false }),
      keycloakUser('kc-totp', [
        keycloakPassword('pbkdf2', 'sha1'),
        otp(KEYCLOAK_SECRET),
        otp('JBSWY3DPEHPK3PXP', { secretEncoding: 'BASE32', digits: 8, period: 60, algorithm: 'HmacSHA256' }),
      ]),
    ],
  }),
  'firebase.json': pretty({
    users: [
      {
        localId: 'fb1',
        email: at('fb-json'),
        emailVerified: true,
        passwordHash: fire.value,
        salt: fire.salt,
        createdAt: '1600000000000',
        customAttributes: '{"role":"editor"}',
      },
      { localId: 'fb-guest', providerUserInfo: [] },
    ],
  }),
  'firebase.csv': lines([
    firebaseRow({
      0: 'fb2',
      1: at('fb-csv'),
      2: true,
      3: fire.value,
      4: fire.salt,
      5: '"Lee, Kim"',
      23: 1_600_000_000_000,
      27: '{"plan":"pro","roles":["a","b","c"],"note":"x, y, z"}',
    }),
    firebaseRow({ 0: 'fb3', 2: false, 19: '583231', 23: 1_600_000_000_000, 25: '+6281234567890', 26: true }),
  ]),
  'supabase.csv': lines([
    'instance_id,id,role,email,encrypted_password,email_confirmed_at,raw_user_meta_data,created_at,phone,phone_confirmed_at,banned_until,deleted_at',
    `0,sb1,authenticated,${at('sb-bcrypt')},${cheap},2024-01-02 03:04:05.678901+00,"{""full_name"": ""Sam Wu"", ""role"": ""admin""}",2024-01-02 10:04:05+07,6281234567891,2024-01-02 03:04:05+00,2020-01-01 00:00:00+00,null`,
    `0,sb2,authenticated,${at('sb-banned')},,null,{},null,6281234567892,null,2999-01-01 00:00:00+00,null`,
    `0,sb3,authenticated,${at('sb-deleted')},,null,{},null,null,null,null,2024-01-02 03:04:05+00`,
  ]),
  'supabase.json': pretty([
    {
      id: 'sb4',
      email: at('sb-argon2'),
      email_confirmed_at: '2024-01-02T03:04:05Z',
      encrypted_password: cheapArgon2,
    },
    {
      id: 'sb5',
      email: at('sb-firebase'),
      email_confirmed_at: '2024-01-02T03:04:05Z',
      encrypted_password: `$fbscrypt$v=1,n=14,r=8,p=1,ss=Bw==,sk=${fire.key}$${fire.salt}$${fire.value}`,
    },
  ]),
  'clerk.csv': lines([
    'id,first_name,last_name,username,primary_email_address,primary_phone_number,verified_email_addresses,unverified_email_addresses,verified_phone_numbers,unverified_phone_numbers,totp_secret,password_digest,password_hasher',
    clerkRow('ck-bcrypt', cheap, 'bcrypt'),
    clerkRow('ck-totp', cheap, 'bcrypt', 'jbswy3dpehpk3pxp'),
    clerkRow('ck-sha1', `pbkdf2_sha1$10$salt$${derived('salt', 32, 'sha1', 'hex')}`, 'pbkdf2_sha1'),
    clerkRow(
      'ck-sha256',
      `pbkdf2_sha256$10$${btoa('salt')}$${derived('salt', 32, 'sha256')}`,
      'pbkdf2_sha256',
    ),
    clerkRow('ck-sha512', `pbkdf2_sha512$10$salt$${derived('salt', 64, 'sha512', 'hex')}`, 'pbkdf2_sha512'),
    clerkRow('ck-firebase', `${fire.value}$${fire.salt}$${fire.key}$Bw==$8$14`, 'scrypt_firebase'),
    clerkRow('ck-werkzeug', `scrypt:16:8:2$salt$${scrypted('hex')}`, 'scrypt_werkzeug'),
    `user_ck-unverified,Kim,Lee,,${at('ck-unverified')},+14155550123,${at('other')}|${at('third')},${at('ck-unverified')},+14155550123,,,,`,
  ]),
  'django.json': JSON.stringify([
    { model: 'auth.group', pk: 1, fields: { name: 'editors' } },
    djangoUser(1, 'dj-pbkdf2', known.django, { is_staff: true, groups: [['editors']] }),
    djangoUser(2, 'dj-argon2', `argon2${cheapArgon2}`),
    djangoUser(3, 'dj-bcrypt', `bcrypt$${cheap}`),
    djangoUser(4, 'dj-bcrypt-sha256', `bcrypt_sha256$${bcrypt.hashSync(hash('sha256', PASSWORD), 4)}`),
    djangoUser(5, 'dj-scrypt', `scrypt$16$salt$8$2$${scrypted('base64')}`),
    djangoUser('BIG', 'dj-none', '!unusable', { is_active: false }),
  ]).replace('"BIG"', '9007199254740993'),
  'table.csv': lines([
    'id,email,email_verified,password_hash',
    `t1,${at('csv-2y')},true,${cheap.replace('$2b$', '$2y$')}`,
    `t2,${at('csv-long')},true,${bcrypt.hashSync(LONG.slice(0, 72), 4).replace('$2b$', '$2a$')}`,
    `t3,${at('csv-nfd')},true,${bcrypt.hashSync(DECOMPOSED, 4)}`,
    `t4,${at('csv-nfd-argon2')},true,"${likeOurs}"`,
    `t5,${at('csv-nfc')},true,${bcrypt.hashSync(DECOMPOSED.normalize('NFC'), 4)}`,
  ]),
};
