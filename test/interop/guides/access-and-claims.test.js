import { decodeJwt } from 'jose';
import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { readPage, terminal } from './operator-guide.js';

const hook = await useReceiver();
const access = readPage('guides/access-control');
const claims = readPage('guides/custom-claims', (text) => text.replace('https://hooks.example', hook.url));
const server = useServer({ env: { CLAIMS_SECRET: 'the-secret-of-the-claims-hook' } });
let ana;
beforeAll(async () => (ana = await registered(server, { email: 'ana@example.com' })));

const type = (guide, heading, index) => terminal(server).type(guide.block(heading, 'sh', index));
const signIn = async (clientId, params) =>
  (await (await server.app(clientId)).open(ana.browser, params)).tokens();

test('only staff may open the app', async () => {
  const heading = 'Let only staff';
  await type(access, heading, 0);
  expect(await type(access, heading, 1)).toContain(access.output(heading));
  await server.restart({
    settings: { clients: [...access.clients(heading), ...access.clients('Tell an app')] },
  });
  server.settings.clients.push({ client_id: 'wiki', redirect_uris: ['https://wiki.example/callback'] });
  const bo = await registered(server);
  for (const app of [await server.app('wiki'), await server.app('back-office')]) {
    expect((await app.open(ana.browser)).heading).not.toBe((await app.open(bo.browser)).heading);
    expect((await app.open(bo.browser)).status).toBe(403);
  }
  const consent = await (await server.app('forum')).open(ana.browser, { scope: 'openid' });
  expect((await (await consent.press('Allow')).tokens()).claims().groups).toEqual(['staff']);
});

test('a role’s permissions decide the scopes', async () => {
  const { roles, apis } = access.settings('Give roles');
  await server.restart({ settings: { roles, apis: [...apis, server.settings.apis[1]] } });
  await terminal(server).type('gatehouse groups update staff --role support');
  expect(JSON.parse(await type(access, 'Give roles')).notGranted).toEqual([
    expect.objectContaining({ scope: 'orders:write' }),
  ]);
  expect((await signIn('web', { scope: 'orders:read orders:write' })).scope).toBe('orders:read');
});

test('the tenant id, the other mappings and the hook’s claims are in the tokens', async () => {
  const heading = 'Put a tenant id';
  await type(claims, heading, 0);
  const mappings = { ...claims.settings(heading).claims, ...claims.settings('Mappings').claims };
  await server.restart({ settings: { claims: mappings, ...claims.settings('Ask your own') } });
  hook.answer = () => ({ body: claims.block('Ask your own', 'json', 1) });
  expect((await type(claims, heading, 1)).split(claims.output(heading))).toHaveLength(4);

  const tokens = await signIn('web', { scope: 'openid storage' });
  expect(tokens.claims()).toMatchObject({ tenant: 'acme', policy: 'readwrite', plan: 'pro' });
  expect(decodeJwt(tokens.access_token)).toMatchObject({ email: ana.email, seats: 25 });
  const documented = JSON.parse(claims.block('Ask your own', 'json'));
  expect(Object.keys(JSON.parse(hook.all.at(-1).body)).sort()).toEqual(Object.keys(documented).sort());
});
