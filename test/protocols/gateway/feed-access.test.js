import { adminApi, adminClient, machineToken } from '../../admin/support.js';
import { clock, HOUR } from '../../support/clock.js';
import { gatehouse } from '../../support/command.js';
import { openFeed } from '../../support/feed.js';
import { useServer } from '../../support/gatehouse.js';

const server = useServer({ settings: { clients: [adminClient] } });
const api = adminApi(server);

let apis = 0;
async function followedApi() {
  const audience = `https://stock-${++apis}.example`;
  const { client_id: id, client_secret: secret } = await api('POST apis', { audience, createClient: true });
  return { id, path: `apis/${encodeURIComponent(audience)}`, feed: await openFeed(server, id, secret) };
}

test("deleting an API closes its client's feed, which hears nothing more, and leaves other feeds open", async () => {
  const [{ path, feed }, other] = [await followedApi(), await openFeed(server)];
  await api(`DELETE ${path}`);
  await (await server.app('machine')).revoke(await machineToken(server, 'machine', 'machine-secret'));
  expect([await feed.staysOpen(), await other.staysOpen()]).toEqual([false, true]);
  expect([feed.revoked().length, other.revoked().length]).toEqual([0, 1]);
});

test('giving an API to another client closes the feed, and changing its scopes does not', async () => {
  const { path, feed } = await followedApi();
  await api(`PATCH ${path}`, { scopes: ['stock:read'] });
  expect(await feed.staysOpen()).toBe(true);
  await api(`PATCH ${path}`, { client_id: 'billing-api' });
  expect(await feed.staysOpen()).toBe(false);
});

test('replacing the secret from the command line closes the feed', async () => {
  const { id, feed } = await followedApi();
  await gatehouse(server, 'clients', 'rotate-secret', id, '--overlap', '0s');
  expect(await feed.staysOpen()).toBe(false);
});

test('a feed that was opened with the old secret lasts as long as that secret does', async () => {
  const { id, feed } = await followedApi();
  const { client_secret } = await api(`POST clients/${id}/rotate-secret`, { overlap: '1h' });
  const renewed = await openFeed(server, id, client_secret);
  expect(await feed.staysOpen()).toBe(true);
  clock.advance(HOUR);
  expect([await feed.staysOpen(), await renewed.staysOpen()]).toEqual([false, true]);
});
