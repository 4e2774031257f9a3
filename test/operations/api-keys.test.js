import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { adminApi, adminClient } from '../admin/support.js';
import { apisWithKeys, aSecondLater, newKeyFor } from '../support/api-keys.js';
import { gatehouse } from '../support/command.js';
import { useServer } from '../support/gatehouse.js';
import { newPerson } from '../support/people.js';
import { newDatabase } from '../support/services.js';
import { ORDERS } from '../support/settings.js';

const server = useServer({ settings: { clients: [adminClient], apis: apisWithKeys } });
const api = adminApi(server);
const newUser = () => api('POST users', { email: newPerson().email, firstName: 'Ana' });

test('a key from the command line outlasts an export and import, and goes when everyone is signed out', async () => {
  const user = await newUser();
  const flags = ['--name', 'Cron', '--audience', ORDERS, '--scope', 'orders:read', '--expires', '2999-01-01'];
  const [key] = /gate_key_\w+/.exec(
    await gatehouse(server, 'users', 'api-keys', 'create', user.email, ...flags),
  );
  const before = await api(`GET users/${user.id}/api-keys`);
  await gatehouse(server, 'users', 'export', 'users.jsonl');
  expect(readFileSync(join(server.folder, 'users.jsonl'), 'utf8')).not.toContain(key);
  await server.restart({ env: { DATABASE_URL: await newDatabase('started') } });
  await gatehouse(server, 'users', 'import', 'users.jsonl');
  expect(await api(`GET users/${user.id}/api-keys`)).toEqual(before);
  expect(await aSecondLater(server, { key })).toBe('ok');

  await gatehouse(server, 'users', 'sign-out', '--all');
  expect(await aSecondLater(server, { key })).toBe('INVALID_TOKEN');
});

test('a restore brings no revoked key back', async () => {
  const user = await newUser();
  const [kept, revoked] = [await newKeyFor(api, user), await newKeyFor(api, user)];
  await gatehouse(server, 'backup', 'before.backup');
  await api(`DELETE users/${user.id}/api-keys/${revoked.id}`);
  await server.pause();
  await gatehouse(server, 'restore', 'before.backup', '--force');
  await server.restart();
  expect([await aSecondLater(server, kept), await aSecondLater(server, revoked)]).toEqual([
    'ok',
    'INVALID_TOKEN',
  ]);
});
