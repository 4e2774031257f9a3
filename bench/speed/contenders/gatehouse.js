import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Browser } from '../load/browser.js';
import { wrong } from '../load/requests.js';
import { freePort } from '../stage/program.js';
import { seedAccounts } from './seed-accounts.js';
import { MAPPINGS, seedGroups } from './seed-groups.js';
import { API, API_SCOPE, APP_ORIGIN, basicHeader, REDIRECT_URI } from './terms.js';

/** Outside local mode, as if behind a TLS proxy. The settings name three clients and an API, and change no default. */
export async function startGatehouse(stage, { people, redis, cluster, pooler, groups }) {
  const [cwd, secret] = [stage.newFolder(), randomBytes(32).toString('hex')];
  const settings = {
    clients: [
      {
        client_id: 'app',
        client_secret: secret,
        redirect_uris: [REDIRECT_URI],
        grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
        first_party: true,
        apis: [API],
      },
      { client_id: 'proxied', forward_auth: { origins: [APP_ORIGIN] } },
      { client_id: 'mobile', auth_api: 'body', apis: [API] },
    ],
    apis: [{ audience: API, scopes: [API_SCOPE], client_id: 'app', api_keys: true }],
    ...(groups && { claims: MAPPINGS }),
  };
  writeFileSync(join(cwd, 'gatehouse.yaml'), JSON.stringify(settings));

  const [databaseUrl, redisUrl] = [await stage.newDatabase(), redis ? await stage.newRedis() : undefined];
  const server = await stage.newServer({
    name: 'Gatehouse',
    file: new URL('../../../bin/gatehouse.js', import.meta.url),
    port: await freePort(),
    readyPath: '/readyz',
    cwd,
    env: {
      GATEHOUSE_ISSUER: 'https://id.test',
      GATEHOUSE_SECRET: randomBytes(32).toString('hex'),
      GATEHOUSE_WORKERS: stage.workers,
      HOST: '127.0.0.1',
      DATABASE_URL: pooler ? await stage.newPooler(databaseUrl) : databaseUrl,
      REDIS_URL: redisUrl,
      ...(cluster && (await stage.newRedisCluster())),
      SMTP_URL: stage.smtpUrl,
    },
  });

  const seeded = await seedAccounts(databaseUrl, { first: 1, accounts: people, peopleEvery: 1 });
  if (groups) await seedGroups(databaseUrl);
  return {
    server,
    groups,
    databaseUrl,
    redisUrl,
    clientId: 'app',
    basic: basicHeader('app', secret),
    paths: {
      authorize: '/oauth/authorize',
      token: '/oauth/token',
      introspect: '/oauth/introspect',
      jwks: '/.well-known/jwks.json',
      gateway: `/v1/gateway/verify?audience=${encodeURIComponent(API)}`,
      forward: '/v1/gateway/forward?gatehouse_client=proxied',
      login: '/v1/auth/login',
    },
    people: seeded,
    hasPasswords: true,
    authorize,
  };
}

/** On a trusted device: a new one would be sent a code by mail. */
async function authorize(connection, url, { email, password, deviceToken }) {
  const browser = new Browser(connection, { '__Host-gatehouse_device': deviceToken });
  const page = await browser.go(url);
  const [, action, csrf] = /action="([^"]+\/password)".*?name="csrf" value="([^"]+)"/s.exec(page.body) ?? [];
  if (!action) throw wrong('the sign-in page', page);
  return browser.go(action, String(new URLSearchParams({ csrf, email, password })));
}
