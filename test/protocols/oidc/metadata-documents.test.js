import { decodeJwt } from 'jose';
import { adminApi, adminClient } from '../../admin/support.js';
import { backUp, restore } from '../../operations/restore-support.js';
import { connectApp, post } from '../../support/app.js';
import { newKey } from '../../support/client-keys.js';
import { clock, DAY, HOUR, MINUTE } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { gatewaySays } from '../../support/gateway.js';
import { registered } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { BILLING, ORDERS } from '../../support/settings.js';

const answers = new Map();
const [site, unlisted] = [await useReceiver(({ url }) => answers.get(url) ?? 404), await useReceiver()];
const HOST = new URL(site.url).host;
const rules = { enabled: true, apis: [ORDERS], hosts: [HOST], per_ip: '30/1h' };
const server = useServer({ settings: { clients: [adminClient], metadata_documents: rules } });
const api = adminApi(server);

let person;
beforeAll(async () => (person = await registered(server)));
beforeEach(() => (clock.advance(HOUR), site.all.splice(0)));

const CALLBACK = 'http://localhost/callback';
function publish(name, more, headers) {
  const body = {
    client_id: `${site.url}/${name}`,
    client_name: 'Notes',
    redirect_uris: [CALLBACK],
    grant_types: ['authorization_code', 'refresh_token'],
    ...more,
  };
  answers.set(`/${name}`, { body, headers });
  return `${site.url}/${name}`;
}
const appOf = (client_id) =>
  connectApp(
    {
      issuer: server.issuer,
      origin: server.origin,
      settings: { clients: [{ client_id, redirect_uris: [CALLBACK] }] },
    },
    client_id,
  );
const open = async (id, params) => (await appOf(id)).open(person.browser, params);
const allow = async (id, params) => (await (await open(id, params)).press('Allow')).tokens();

test('a client signs in by its URL from any loopback port, as a third party whose host is shown', async () => {
  const id = publish('notes.json', {
    first_party: true,
    apis: [BILLING],
    logo_uri: unlisted.url,
    tos_uri: null,
  });
  const params = { redirect_uri: 'http://localhost:51000/callback', scope: 'orders:read', resource: ORDERS };
  const consent = await open(id, params);
  expect(consent.text).toContain(`This app identifies itself as ${HOST}.`);
  const first = await (await consent.press('Allow')).tokens();
  const app = await appOf(id);
  expect(app.config.serverMetadata().client_id_metadata_document_supported).toBe(true);

  await server.restart();
  const tokens = await app.refresh(first);
  expect(decodeJwt(tokens.access_token)).toMatchObject({ client_id: id, aud: ORDERS });
  expect(await gatewaySays(server, tokens.access_token)).toBe('ok');
  expect((await person.browser.open('/account')).dom.querySelector(`input[value="${id}"]`)).not.toBeNull();
  await expect(app.refresh(tokens, { resource: BILLING })).rejects.toMatchObject({ error: 'invalid_target' });
  expect([site.all.length, unlisted.all.length]).toEqual([1, 0]);
});

test('a resource with the slash of an empty path, or in upper case, is the same API', async () => {
  const id = publish('slash.json');
  const tokens = await allow(id, { scope: 'orders:read', resource: `${ORDERS}/` });
  const app = await appOf(id);
  const next = await app.refresh(tokens, { resource: ORDERS.toUpperCase() });
  expect([tokens, next].map(({ access_token }) => decodeJwt(access_token).aud)).toEqual([ORDERS, ORDERS]);
  await expect(app.refresh(next, { resource: `${ORDERS}//` })).rejects.toMatchObject({
    error: 'invalid_target',
  });
});

test('a document is fetched once for as long as it asks, up to a day, and then its changes count', async () => {
  const id = publish('cached.json', {}, { 'cache-control': 'public, max-age=9999999' });
  await Promise.all([open(id), open(id), open(id)]);
  await allow(id);
  publish('cached.json', { client_name: 'Renamed' });
  clock.advance(DAY - MINUTE);
  expect([(await open(id)).heading, site.all.length]).toEqual([expect.stringContaining('Notes'), 1]);
  clock.advance(2 * MINUTE);
  expect((await open(id)).heading).toContain('Renamed');

  answers.delete('/cached.json');
  clock.advance(6 * MINUTE);
  for (const page of [await open(id), await open(id)]) expect(page.text).toContain('it answered 404');
  expect(site.all).toHaveLength(3);
  publish('cached.json');
  clock.advance(2 * MINUTE);
  expect((await open(id)).heading).toContain('Notes');
});

test('a document that cannot be used is refused with the reason, and nothing is stored', async () => {
  const before = await server.sql('select id from clients');
  answers.set('/moved', { status: 302, headers: { location: `${unlisted.url}/client.json` } });
  answers.set('/list', { body: [] });
  const cases = [
    [publish('large', { padding: 'x'.repeat(5 * 1024) }), '5 KiB'],
    [publish('other', { client_id: 'web' }), 'not its own URL'],
    [publish('secret', { client_secret: 'x' }), 'no client_secret'],
    [publish('basic', { token_endpoint_auth_method: 'client_secret_basic' }), 'none or private_key_jwt'],
    [publish('keys', { token_endpoint_auth_method: 'private_key_jwt', jwks_uri: unlisted.url }), 'origin'],
    [publish('script', { redirect_uris: ['javascript:alert(1)'] }), 'redirect_uris'],
    [publish('nul', { client_name: 'a\0' }), 'plain text'],
    [publish('deep', { client_name: JSON.parse('['.repeat(2200) + ']'.repeat(2200)) }), '16 levels'],
    [`${site.url}/moved`, 'redirects are not followed'],
    [`${site.url}/list`, 'not a JSON object'],
    [`${site.url}/`, 'with a path'],
    [`${site.url}/a/../b`, 'dot segment'],
    [`${site.url}/${'x'.repeat(200)}`, '200 characters'],
    [`${unlisted.url}/client.json`, 'https'],
    [`https://127.0.0.1:${unlisted.port}/client.json`, 'metadata_documents.hosts'],
  ];
  for (const [id, reason] of cases) {
    const { status, text } = await open(id);
    expect([id, status, text]).toEqual([id, 400, expect.stringContaining(reason)]);
  }
  expect([await server.sql('select id from clients'), unlisted.all]).toEqual([before, []]);
});

test('a client with a jwks_uri must sign, and a key that it withdraws stops working', async () => {
  const [key, next] = [await newKey(), await newKey()];
  answers.set('/jwks', { body: key.jwks });
  const id = publish('signed.json', {
    token_endpoint_auth_method: 'private_key_jwt',
    jwks_uri: `${site.url}/jwks`,
  });
  await open(id);
  const accepts = async (signer) =>
    (
      await post(server, '/oauth/revoke', {
        token: 'x',
        client_id: id,
        ...(await signer?.assertion(server, id)),
      })
    ).status === 200;
  expect([await accepts(key), await accepts(next), await accepts()]).toEqual([true, false, false]);
  answers.set('/jwks', { body: next.jwks });
  clock.advance(6 * MINUTE);
  expect([await accepts(key), await accepts(next)]).toEqual([false, true]);
});

test('a redirect URI that a document gains gets no code unasked, and one that it loses gets none at all', async () => {
  const [first, second] = ['https://first.example/cb', 'https://second.example/cb'];
  const id = publish('moving.json', { redirect_uris: [first] });
  await allow(id, { redirect_uri: first });
  const begun = await open(id, { redirect_uri: first, prompt: 'consent' });
  const own = `https://${HOST}/cb`;
  publish('moving.json', { redirect_uris: [second, own] });
  clock.advance(6 * MINUTE);
  const pages = [await open(id, { redirect_uri: second }), await begun.press('Allow')];
  expect(pages.map(({ status }) => status)).toEqual([200, 400]);
  expect(pages[0].text).toContain('second.example');
  expect((await open(id, { redirect_uri: own })).url).toContain(`${own}?code=`);
});

test('a client that gives up its keys loses the tokens that needed them', async () => {
  const key = await newKey();
  const id = publish('public.json', { token_endpoint_auth_method: 'private_key_jwt', jwks: key.jwks });
  const app = await appOf(id);
  const request = await app.request({ scope: 'orders:read' });
  const back = await (await person.browser.open(request.url)).press('Allow');
  const tokens = await request.finish(back, await key.assertion(server, id));
  publish('public.json');
  clock.advance(6 * MINUTE);
  await expect(app.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
  expect(await gatewaySays(server, tokens.access_token)).not.toBe('ok');
  clock.advance(MINUTE);
  expect(await gatewaySays(server, (await allow(id, { scope: 'orders:read' })).access_token)).toBe('ok');
});

test('an unused client outlasts a sign-in that has begun, but is kept on only within the limits', async () => {
  const cached = publish('late.json', {}, { 'cache-control': 'max-age=86400' });
  const hoarded = publish('hoarded.json');
  await Promise.all([open(cached), open(hoarded)]);
  clock.advance(DAY / 2);
  await open(hoarded);
  clock.advance(DAY / 2 - MINUTE);
  person = await registered(server);
  const consent = await open(cached);
  await Promise.all(Array.from({ length: 20 }, (_, n) => open(`${site.url}/spent-${n}`)));
  expect((await open(hoarded)).status).toBe(429);
  clock.advance(2 * MINUTE);
  expect((await consent.press('Allow')).left).toBe(true);
});

test('a restore brings back no withdrawn key or deleted client, and no token of a client that it takes away', async () => {
  await server.restart({ settings: { dynamic_registration: { enabled: true } } });
  const send = async (method, url, body, token) => {
    const headers = { 'content-type': 'application/json', authorization: `Bearer ${token}` };
    return (await fetch(url, { method, headers, body: JSON.stringify(body) })).json();
  };
  const signing = { redirect_uris: [CALLBACK], token_endpoint_auth_method: 'private_key_jwt' };
  const made = await send('POST', `${server.issuer}/oauth/register`, {
    ...signing,
    jwks: (await newKey()).jwks,
  });
  const manage = (method, body) =>
    send(method, made.registration_client_uri, body, made.registration_access_token);
  const file = await backUp(server);

  clock.advance(MINUTE);
  const rotated = await manage('PUT', { ...made, jwks: (await newKey()).jwks });
  const [later, deleted] = [publish('later.json'), publish('refused.json')];
  const tokens = await allow(later);
  await open(deleted);
  await api(`DELETE clients/${encodeURIComponent(deleted)}`);
  clock.advance(MINUTE);
  await restore(server, file);
  await server.restart({ settings: { dynamic_registration: { enabled: true } } });

  clock.advance(2 * MINUTE);
  expect([
    (await manage('GET')).jwks,
    (await open(deleted)).status,
    (await open(later)).status,
    await (await appOf(later)).refresh(tokens).catch(({ error }) => error),
  ]).toEqual([rotated.jwks, 400, 200, 'invalid_grant']);
});

test('strangers cannot flood a host, nor use up the turn of a client that is known', async () => {
  const id = publish('known.json');
  await open(id);
  clock.advance(6 * MINUTE);
  const pages = await Promise.all(Array.from({ length: 23 }, (_, n) => open(`${site.url}/none-${n}`)));
  expect([pages.filter(({ status }) => status === 429).length, site.all.length]).toEqual([3, 21]);
  expect((await open(id)).heading).toContain('Notes');
});

test('an admin sees it among the apps, and deleting it ends its tokens and keeps it out', async () => {
  const id = publish('deleted.json');
  const tokens = await allow(id, { scope: 'orders:read' });
  const path = `clients/${encodeURIComponent(id)}`;
  expect(await api(`GET ${path}`)).toMatchObject({ client_id: id, source: 'dynamic' });
  await api(`DELETE ${path}`);
  expect(await gatewaySays(server, tokens.access_token)).not.toBe('ok');
  expect((await open(id)).text).toContain('an admin deleted');
});

test('with no hosts listed, a private address is refused', async () => {
  await server.restart({ settings: { metadata_documents: { enabled: true } } });
  for (const host of ['127.0.0.1', 'localhost', '[::ffff:7f00:1]'])
    expect((await open(`https://${host}:${site.port}/notes.json`)).text).toContain('no public address');
  await server.restart();
});

test('it is off by default, and turning it off ends its tokens for good', async () => {
  const id = publish('ended.json');
  const tokens = await allow(id, { scope: 'orders:read' });
  await server.restart({ settings: { metadata_documents: undefined } });
  const app = await appOf(id);
  expect(app.config.serverMetadata().client_id_metadata_document_supported).toBeUndefined();
  expect([(await open(publish('new.json'))).status, site.all.length]).toEqual([400, 1]);
  expect(await gatewaySays(server, tokens.access_token)).not.toBe('ok');

  clock.advance(11 * MINUTE);
  await server.tidy();
  await server.restart();
  await expect(app.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
  expect(await gatewaySays(server, tokens.access_token)).not.toBe('ok');
  clock.advance(MINUTE);
  expect(await gatewaySays(server, (await allow(id, { scope: 'orders:read' })).access_token)).toBe('ok');
});
