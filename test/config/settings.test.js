import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { settingsReference } from '../../scripts/settings-reference.js';
import { loadBranding } from '../../server/services/branding/brand-files.ts';
import { loadConfig } from '../../server/config/config.ts';
import { scratchFolder } from '../support/services.js';

const SECRET = 's'.repeat(32);

function load(yaml, env = {}, files = {}) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries({ 'gatehouse.yaml': yaml, ...files }))
    writeFileSync(join(folder, name), content);
  const config = loadConfig(env, folder);
  loadBranding(config);
  return config;
}

test('with no settings it is in local mode, with the documented defaults', () => {
  expect(load('')).toMatchObject({
    issuer: 'http://localhost:3000',
    local: true,
    warnings: [],
    settings: {
      tokens: { access: 900_000, grace: 10_000, rotate: true },
      limits: { register_per_ip: { count: 5, window: 3_600_000 } },
    },
  });
});

test.each([
  ['name: A\ntokns:\n  access: 5m', 'line 2: tokns is not a setting. Did you mean tokens?'],
  [
    'clients:\n  - client_id: a\n    redirect_uri: https://a.example',
    'line 3: clients[0].redirect_uri is not a setting. Did you mean redirect_uris?',
  ],
  ['clients:\n  - client_id: a\n    tokens: { acess: 1m }', 'Did you mean access?'],
  [
    'registration:\n  types:\n    a: { lable: A }',
    'line 3: registration.types.a.lable is not a setting. Did you mean label?',
  ],
  ['tokens:\n  access: 15', 'line 2: tokens.access must be a number with a unit (s, m, h or d), such as 15m'],
  ['limits: { register_per_ip: 5 }', 'limits.register_per_ip must be COUNT/DURATION'],
  ['clients:\n  - client_name: a', 'line 2: clients[0].client_id is required'],
  [
    'clients:\n  - client_id: a\n    redirect_uris: https://a.example',
    'line 3: clients[0].redirect_uris must be a list',
  ],
  [
    'clients:\n  - client_id: a\n    redirect_uris:\n      - /callback',
    'line 4: clients[0].redirect_uris[0] must be an absolute URI',
  ],
  ['clients:\n  - { client_id: a, mfa: sometimes }', 'must be one of: new_device, always, off'],
  [
    'clients:\n  - { client_id: a }\n  - { client_id: a }',
    'line 3: clients[1].client_id is the id of an earlier client',
  ],
  [
    'clients:\n  - { client_id: a, require_pkce: false }',
    'require_pkce is false, which needs a client_secret',
  ],
  ['clients:\n  - { client_id: a, grant_types: [client_credentials] }', 'needs a client_secret'],
  ['clients:\n  - { client_id: a, apis: ["https://x.example"] }', 'Add it under apis'],
  ['clients:\n  - { client_id: a, scope: orders:read }', "none of this client's apis has"],
  ['clients:\n  - client_id: a\n    client_secret: ${NOT_SET}', 'line 3: ${NOT_SET} is not set'],
  [
    'apis:\n  - { audience: "https://x.example", client_id: gone }',
    'apis[0].client_id must name a client that has a client_secret',
  ],
  ['registration: { default_role: "gatehouse:admin" }', 'registration cannot give a gatehouse: role'],
  [
    'registration: { types: { a: { role: "a,b" } } }',
    'registration.types.a.role must be a word of your own with no comma',
  ],
  ['phone: { sms: { provider: inbox } }', 'phone.countries must be a list'],
  ['phone: { countries: [Indonesia], sms: { provider: inbox } }', 'a two-letter country code'],
  ['phone: { countries: [ID] }', 'phone needs sms or whatsapp'],
  [
    'phone:\n  countries: [ID]\n  sms: { provider: twilio }',
    'line 3: phone.sms.account_sid is required for the provider twilio',
  ],
  [
    'hooks: { risk: { url: "https://risk.example", secret: short } }',
    'hooks.risk.secret must be 16 characters or more',
  ],
  [
    'webhooks: [{ url: "https://a.example", secret: 0123456789abcdef, events: [user.made] }]',
    'webhooks[0].events[0] must be "*", a group',
  ],
  ['trusted_proxies: [proxy.internal]', 'must be an IP address or range'],
  ['branding: { color: "red;}" }', 'branding.color must be a colour'],
  ['branding: { logo: missing.png }', 'branding.logo: cannot read the file'],
  ['name: a\nname: b', 'line 2: this is not valid YAML'],
  ['name: a\n\ttokens: b', 'this is not valid YAML'],
  ['- a list', 'the file must hold settings'],
  [Buffer.from('\nname: Caf\xe9', 'latin1'), 'line 2: this is not UTF-8 text. Save the file as UTF-8'],
])('%s stops the start', (yaml, message) => {
  expect(() => load(yaml)).toThrow(message);
});

test('so does a file past 1 MiB', () => {
  expect(() => load(`#${'x'.repeat(1024 * 1024)}`)).toThrow('limit of 1 MiB');
});

test.each([
  [{ PORT: 'eighty' }, 'PORT must be a whole number from 1 to 65535'],
  [{ GATEHOUSE_ISSUER: 'id.example' }, 'GATEHOUSE_ISSUER must be a URL'],
  [
    { DATABASE_URL: 'mysql://user:hunter2@db/x' },
    /^DATABASE_URL must be a URL that begins with postgres:\/\/ or postgresql:\/\/\.$/,
  ],
  [{ GATEHOUSE_SECRET: 'short' }, 'GATEHOUSE_SECRET must be 32 characters or more'],
  [{ GATEHOUSE_SECRET: SECRET, GATEHOUSE_SECRET_FILE: 'x' }, 'are both set'],
  [{ SMTP_URL_FILE: 'absent' }, 'SMTP_URL_FILE: cannot read'],
  [{ GATEHOUSE_CONFIG: 'absent.yaml' }, 'GATEHOUSE_CONFIG names'],
  [
    { GATEHOUSE_ISSUER: 'http://id.example' },
    /must begin with https:.*\n.*GATEHOUSE_SECRET is required.*\n.*SMTP_URL is required/,
  ],
])('the environment %j stops the start', (env, message) => {
  expect(() => load('', env)).toThrow(message);
});

test('outside local mode a redirect URI must be encrypted, unless it is on loopback', () => {
  const env = {
    GATEHOUSE_ISSUER: 'https://id.example',
    GATEHOUSE_SECRET: SECRET,
    SMTP_URL: 'smtp://mail.example',
  };
  const yaml = (uri) => `clients: [{ client_id: a, redirect_uris: ["${uri}"] }]`;
  expect(() => load(yaml('http://app.example/cb'), env)).toThrow('Use https');
  expect(load(yaml('http://localhost:4000/cb'), env).local).toBe(false);
});

test('values come from the environment, over .env, or from NAME_FILE, and stay text', () => {
  const yaml =
    'name: ${NAME} $${KEPT} # ${UNSET}\nclients: [{ client_id: 007, client_secret: ${WEB}, first_party: ${OWN} }]';
  const files = {
    '.env': '\uFEFFPORT=4000\r\nNAME=lost\r\nOWN=yes\r\n',
    web: '1e5, admin: true }\n',
    key: `${SECRET}\n`,
  };
  const config = load(yaml, { NAME: 'Acme', WEB_FILE: 'web', GATEHOUSE_SECRET_FILE: 'key' }, files);
  expect(config).toMatchObject({
    issuer: 'http://localhost:4000',
    environment: { GATEHOUSE_SECRET: SECRET },
    settings: { name: 'Acme ${KEPT}' },
  });
  expect(config.settings.clients[0]).toMatchObject({
    client_id: '007',
    client_secret: '1e5, admin: true }',
    first_party: true,
    admin: false,
  });
});

const sample = 'name: Café\nbranding:\n  logo:\n  color: #c2255c\nlimits:\n  register_per_ip: off\n';
test.each([
  ['as it is', sample],
  ['with a byte-order mark and CRLF', `\uFEFF${sample.replaceAll('\n', '\r\n')}`],
  ['as UTF-16LE', Buffer.from(`\uFEFF${sample}`, 'utf16le')],
  ['as UTF-16BE with no mark', Buffer.from(sample, 'utf16le').swap16()],
])('the file reads the same %s', (_, content) => {
  expect(load(content).settings).toMatchObject({
    name: 'Café',
    branding: { color: '#c2255c' },
    limits: { register_per_ip: 'off' },
  });
});

test('the start warns of a public client that does not rotate', () => {
  expect(load('clients:\n  - { client_id: a, tokens: { rotate: false } }').warnings).toEqual([
    expect.stringContaining('RFC 9700'),
  ]);
});

test('docs/reference/settings.md is what the schemas generate (npm run docs:settings)', async () => {
  expect(readFileSync('docs/reference/settings.md', 'utf8')).toBe(await settingsReference());
});

test.each([
  'concepts/logout',
  'concepts/mfa',
  'concepts/passwords',
  'concepts/phone-numbers',
  'concepts/tokens-and-sessions',
  'reference/asvs',
  'reference/events',
  'reference/json-api',
  'reference/limits',
  'reference/protocol',
  'reference/risk-hook',
  'reference/settings',
])('the settings that docs/%s.md shows are valid', (page) => {
  const examples = [...readFileSync(`docs/${page}.md`, 'utf8').matchAll(/```yaml\n(.*?)```/gs)];
  expect(examples).not.toEqual([]);
  for (const [, yaml] of examples) {
    const variables = Object.fromEntries(
      [...yaml.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, SECRET]),
    );
    expect(() => load(yaml, variables)).not.toThrow();
  }
});

test("the README's settings are valid, and so is the environment of docker-compose.yml", () => {
  const [, yaml] = /```yaml\n(.*?)```/s.exec(readFileSync('README.md', 'utf8'));
  expect(load(yaml, { WEB_SECRET: SECRET }).settings.clients).toHaveLength(1);

  const { services } = parse(readFileSync('docker-compose.yml', 'utf8'));
  const { environment } = load('', services.gatehouse.environment);
  const hosts = [environment.DATABASE_URL, environment.REDIS_URL, environment.SMTP_URL].map(
    (url) => new URL(url).hostname,
  );
  expect(Object.keys(services)).toEqual(['gatehouse', ...hosts]);
  expect(services.redis.command.join(' ')).toContain('--appendonly yes');
});
