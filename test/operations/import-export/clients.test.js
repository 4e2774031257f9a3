import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../support/command.js';
import { dump } from '../../support/dump.js';
import { useServer } from '../../support/gatehouse.js';
import { eventually } from '../../support/wait.js';

const API = 'https://billing.example';
const SECRET = 'a secret that Keycloak made, 0123456789';
const server = useServer();

const mapper = (kind, config) => ({
  name: config['claim.name'] ?? kind,
  protocolMapper: `oidc-${kind}-mapper`,
  config: { 'id.token.claim': 'true', 'access.token.claim': 'false', ...config },
});
const realm = {
  realm: 'acme',
  clientScopes: [
    {
      name: 'plan',
      protocolMappers: [mapper('usermodel-attribute', { 'claim.name': 'plan', 'user.attribute': 'plan' })],
    },
  ],
  clients: [
    { clientId: 'account', redirectUris: ['/realms/acme/account/*'] },
    { clientId: 'https://wiki.example/saml', protocol: 'saml' },
    { clientId: 'retired', enabled: false, secret: SECRET },
    { clientId: 'masked', secret: '**********', redirectUris: ['https://masked.example/back'] },
    { clientId: 'has spaces', publicClient: true },
    { clientId: 'misshapen', redirectUris: 'https://one.example' },
    {
      clientId: 'store',
      name: 'Shop',
      secret: SECRET,
      rootUrl: 'https://shop.example',
      redirectUris: ['/callback', '/*'],
      webOrigins: ['+', 'https://cdn.example'],
      serviceAccountsEnabled: true,
      directAccessGrantsEnabled: true,
      frontchannelLogout: false,
      attributes: { 'access.token.lifespan': '300', login_theme: 'acme' },
      defaultClientScopes: ['profile', 'acr'],
      optionalClientScopes: ['plan'],
      protocolMappers: [
        mapper('audience', { 'included.custom.audience': API }),
        mapper('hardcoded-claim', {
          'claim.name': 'https://acme\\.example/tier',
          'claim.value': '3',
          'jsonType.label': 'int',
        }),
        mapper('usermodel-attribute', { 'claim.name': 'org.unit', 'user.attribute': 'unit' }),
      ],
    },
    {
      clientId: 'single-page',
      publicClient: true,
      consentRequired: true,
      redirectUris: ['https://spa.example/*'],
    },
  ],
};

async function imported(...flags) {
  writeFileSync(join(server.folder, 'realm.json'), JSON.stringify(realm));
  const command = run(server.variables, {
    cwd: server.folder,
    args: ['clients', 'import', 'realm.json', '--json', ...flags],
  });
  return {
    status: await command.exit,
    output: command.output,
    ...JSON.parse(/^\{.*/m.exec(command.output)[0]),
  };
}

const token = async (client_id, client_secret) => {
  const body = new URLSearchParams({ grant_type: 'client_credentials', client_id, client_secret });
  return (await fetch(`${server.issuer}/oauth/token`, { method: 'POST', body })).json();
};

test('a dry run reports what the import then does, and counts all that is left out', async () => {
  const dry = await imported('--dry-run');
  expect(await server.sql('select id from clients')).toEqual([]);
  expect(dry).toMatchObject({ status: 1, imported: 2, skipped: 3, failed: 3 });
  expect(dry.reasons).toEqual({ builtIn: 1, saml: 1, disabled: 1, maskedSecret: 1, invalid: 2 });
  expect(dry.notImported).toEqual({
    'redirectUris with a wildcard': 2,
    directAccessGrantsEnabled: 1,
    'attributes.login_theme': 1,
    'protocolMappers.oidc-usermodel-attribute-mapper': 1,
  });
  expect(dry.clients.at(-1).notes.join(' ')).toMatch(/until you add its exact redirect URI.*PKCE/);
  expect(dry.output).not.toContain(SECRET);
  expect(await imported()).toEqual(dry);
});

test('an app keeps its secret, which is stored as a hash, and its mappers become claims', async () => {
  const answer = await eventually(async () => {
    const answer = await token('store', SECRET);
    return answer.access_token && answer;
  }, 'the server to hear of the client');
  expect(answer.expires_in).toBe(300);
  expect((await token('store', 'another secret')).error).toBe('invalid_client');
  expect(await dump(server)).not.toContain(SECRET);
  const [{ settings }] = await server.sql("select settings from clients where id = 'store'");
  expect(settings).toMatchObject({
    redirect_uris: ['https://shop.example/callback'],
    allowed_origins: ['https://cdn.example'],
    first_party: true,
    require_pkce: false,
    add_scopes: ['profile'],
    apis: [API],
  });
  expect(settings.claims).toEqual({
    plan: { from: 'app_metadata.plan', in: ['id_token', 'userinfo'], scope: 'plan' },
    'https://acme.example/tier': { value: 3, in: ['id_token', 'userinfo'] },
  });
});

test('a second run changes nothing, and --new-secrets brings in a client whose secret was masked', async () => {
  const before = await server.sql('select * from clients order by id');
  const again = await imported('--new-secrets');
  expect(again).toMatchObject({ imported: 1, reasons: { exists: 2 } });
  expect(await server.sql("select * from clients where id <> 'masked' order by id")).toEqual(before);
  const { client_secret } = again.clients.find(({ client_id }) => client_id === 'masked');
  const introspect = async (secret) => {
    const body = new URLSearchParams({ token: 'any', client_id: 'masked', client_secret: secret });
    return (await fetch(`${server.issuer}/oauth/introspect`, { method: 'POST', body })).status;
  };
  await eventually(async () => (await introspect(client_secret)) === 200, 'the new secret to work');
  expect(await introspect('**********')).toBe(401);
});
