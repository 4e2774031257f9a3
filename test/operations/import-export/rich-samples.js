// Exports with more than an email address and a password: usernames, groups, metadata, and fields that have no place.
import { readFileSync } from 'node:fs';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { Authenticator } from '../../support/factors.js';
import { cheap, lines, PASSWORD } from './samples.js';

const oldHashes = JSON.parse(readFileSync(new URL('old-hashes.json', import.meta.url), 'utf8'));
const hashFrom = (name) => oldHashes[name].columns.password_hash;
const pretty = (value) => JSON.stringify(value, null, 2);

export const OLD_HASHES_PASSWORD = 'pässword of old';
export const TOTP_SECRET = 'JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP';
export const passkey = new Authenticator();

/** Keycloak has the id in base 64, and the COSE key in its URL-safe form. */
function webAuthn(type, { id, keys }) {
  const { x, y } = keys.publicKey.export({ format: 'jwk' });
  const [xBytes, yBytes] = [x, y].map((text) => new Uint8Array(Buffer.from(text, 'base64url')));
  const key = isoCBOR.encode(
    new Map([
      [1, 2],
      [3, -7],
      [-1, 1],
      [-2, xBytes],
      [-3, yBytes],
    ]),
  );
  const credentialPublicKey = Buffer.from(key).toString('base64url');
  const data = { credentialId: id.toString('base64'), credentialPublicKey, counter: 41, transports: ['usb'] };
  return { type, userLabel: 'Key', secretData: '{}', credentialData: JSON.stringify(data) };
}

const inClear = (value, more) => [{ type: 'password', value, ...more }];
const composite = (name, composites) => ({ name, composite: true, composites });

export const keycloakFiles = {
  // The users come first, so they refer to a file that has not been read yet.
  'mill-users-0.json': pretty({
    realm: 'mill',
    users: [
      {
        id: 'k-ana',
        username: 'Ana',
        email: 'ana@localhost',
        emailVerified: true,
        enabled: true,
        notBefore: 0,
        credentials: inClear(PASSWORD),
        attributes: { tenant: ['acme'], sites: ['north', 'south'], locale: ['es'] },
        realmRoles: ['default-roles-mill', 'account:read'],
        clientRoles: { account: ['view-profile'], 'my-app': ['lead'], myapp: ['guest'] },
        groups: ['/staff/support'],
        federatedIdentities: [
          { identityProvider: 'corp', userId: 'c-17', userName: 'ana.corp' },
          { identityProvider: 'partner', userId: 'p-17', userName: 'ana.partner' },
        ],
      },
      {
        id: 'k-bo',
        username: 'bo',
        email: 'bo@example.com',
        emailVerified: true,
        enabled: true,
        credentials: inClear(PASSWORD),
        requiredActions: ['UPDATE_PASSWORD', 'CONFIGURE_TOTP'],
        groups: ['/Staff'],
      },
      {
        id: 'k-cy',
        username: 'cy@example.com',
        email: 'cy@example.com',
        emailVerified: true,
        enabled: true,
        credentials: [webAuthn('webauthn-passwordless', passkey), webAuthn('webauthn', new Authenticator())],
      },
      { id: 'k-boss', username: 'boss', enabled: true, realmRoles: ['boss'] },
      { id: 'k-env', username: 'env', enabled: true, credentials: inClear('${ADMIN_PASSWORD}') },
    ],
    federatedUsers: [{ id: 'f:ldap:1' }, { id: 'f:ldap:2' }],
  }),
  'mill-realm.json': pretty({
    id: 'a-realm',
    realm: 'mill',
    webAuthnPolicyRpId: 'old.example',
    roles: {
      realm: [
        composite('default-roles-mill', { realm: ['offline_access', 'member'] }),
        composite('agent', { client: { desk: ['reply'] } }),
        composite('boss', { client: { gatehouse: ['admin'] } }),
      ],
      client: { desk: [composite('reply', { realm: ['agent', 'reader'] })] },
    },
    groups: [
      {
        name: 'staff',
        path: '/staff',
        realmRoles: ['employee'],
        clientRoles: { 'realm-management': ['view-users'] },
        attributes: { floor: ['2'] },
        subGroups: [
          { name: 'support', path: '/staff/support', description: 'The desk', realmRoles: ['agent'] },
        ],
      },
      { name: 'Staff', path: '/Staff', realmRoles: ['boss'] },
    ],
    identityProviders: [
      { alias: 'corp', providerId: 'oidc', config: { issuer: 'https://corp.example' } },
      { alias: 'partner', providerId: 'oidc', config: { issuer: 'https://elsewhere.example' } },
    ],
    clients: [{ clientId: 'account' }, { clientId: 'desk' }],
  }),
};

const djangoUser = (pk, username, groups) => ({
  model: 'auth.user',
  pk,
  fields: {
    password: `bcrypt$${cheap}`,
    last_login: null,
    username,
    email: '',
    groups,
    user_permissions: [4],
  },
});

export const otherFiles = {
  'bulk.json': pretty([
    ...Array.from({ length: 30 }, (_, n) => ({ email: `bulk-${n}@example.com` })),
    {
      user_id: '77',
      email: 'bulk@example.com',
      email_verified: true,
      nickname: 'bulky',
      custom_password_hash: { algorithm: 'bcrypt', hash: { value: cheap } },
      app_metadata: { roles: ['editor'], plan: 'pro' },
      user_metadata: { theme: 'dark' },
      mfa_factors: [
        { totp: { secret: TOTP_SECRET } },
        { phone: { value: '+14155550101' } },
        { totp: { secret: 'AB' } },
      ],
    },
  ]),
  'fixture.json': pretty([
    { model: 'shop.group', pk: 1, fields: { name: 'Bread' } },
    djangoUser(901, 'dara', [1, 5]),
    { model: 'auth.group', pk: 1, fields: { name: 'Bakers', permissions: [] } },
    { model: 'auth.group', pk: 2, fields: { name: 'Drivers', permissions: [7] } },
  ]),
  'clerk.json':
    '// From support\n' +
    pretty([
      {
        id: 'user_support',
        email_addresses: 'one@example.com|two@example.com',
        password_digest: cheap,
        password_hasher: 'bcrypt',
        public_metadata: { role: 'editor', tier: 1 },
        private_metadata: { tier: 2 },
        unsafe_metadata: { role: 'admin' },
      },
      {
        id: 'user_tool',
        username: 'tooled',
        primary_phone_number: '+14155550102',
        phone_numbers: ['+14155550102'],
      },
      {
        id: 'user_api',
        primary_email_address_id: 'e2',
        email_addresses: [
          { id: 'e1', email_address: 'first@example.com', verification: null },
          { id: 'e2', email_address: 'api@example.com', verification: { status: 'verified' } },
        ],
        external_accounts: [
          { provider: 'oauth_github', provider_user_id: '42', verification: { status: 'verified' } },
        ],
        image_url: 'https://example.com/api.png',
        created_at: 1_700_000_000_000,
      },
    ]),
  'wordpress.csv': lines([
    'ID,user_login,user_pass,user_nicename,user_email,user_registered,display_name',
    `801,wanda,${hashFrom('WordPress')},wanda,wanda@example.com,2019-05-06 07:08:09,Wanda Press`,
  ]),
  'drupal.csv': lines([
    'uid,name,pass,mail,status,created,login',
    '0,,,,0,0,0',
    `802,dru pal,${hashFrom('Drupal 7')},,1,"1,500,000,000",0`,
    '803,blocked,,blocked@example.com,0,1500000000,1600000000',
  ]),
  'aspnet.csv': lines([
    'Id,UserName,Email,EmailConfirmed,PasswordHash,TwoFactorEnabled,LockoutEnd,LockoutEnabled',
    `net-1,dotnet,dotnet@example.com,1,${hashFrom('ASP.NET Identity v3')},0,NULL,1`,
    'net-2,banned@example.com,banned@example.com,0,,1,9999-12-31 23:59:59.9999999 +00:00,1',
  ]),
  'auth0.csv': lines(['User Id,Email,App Metadata.plan', "'auth0|sheet,'sheet@example.com,'pro"]),
  'firebase.csv': lines([
    'Our users,,',
    Object.assign(Array(53).fill(''), {
      0: 'fire',
      1: 'fire@example.com',
      2: true,
      6: 'https://example.com/fire.png',
      23: 1_600_000_000_000,
      27: '"{""plan"":""pro""}"',
      28: 'an.apple.id',
    }).join(','),
  ]),
  'own.csv': lines([
    'id,username,email,groups,picture,app_metadata,app_metadata.team.name,created_at,shoe size,',
    'o1,olga,olga@example.com,bakers; Night shift,https://example.com/o.png,"{""a"":1}",red,01/02/2024,38,x',
    'o2,0812345678,otto@example.com,,ftp://example.com/o.png,not json,,31/01/2024 21:30,,',
    `o3,ove,,,,"{""a"":""${'x'.repeat(17_000)}""}",,"Jan 31, 2024",44,`,
  ]),
};
