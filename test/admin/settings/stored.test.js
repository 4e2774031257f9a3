// What becomes of stored settings in other processes, at a start, under another secret and in a restore.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { loadConfig } from '../../../server/config/config.ts';
import { gatehouse, run, secondNode } from '../../support/command.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import { newPerson } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { scratchFolder } from '../../support/services.js';
import { eventually } from '../../support/wait.js';
import { machineToken } from '../support.js';
import { NEW_SECRET, SECRET, useStoredSettings } from './support.js';

const receiver = await useReceiver(() => ({ body: { decision: 'allow' } }));
const { server, api, store, get } = useStoredSettings({}, [apiClient('mobile', 'body')]);
const mobile = jsonApi(server);
const login = async () =>
  (await mobile.post('login', { email: newPerson().email, password: 'a guess' })).code;
const metricsStatus = async (token) =>
  (await fetch(`${server.issuer}/metrics`, { headers: { authorization: `Bearer ${token}` } })).status;
const fault = async () => (await api('GET faults')).items.find(({ name }) => name === 'settings')?.message;
const tokenLife = async (node) => {
  const { exp, iat } = decodeJwt(await machineToken(node, 'machine', 'machine-secret'));
  return exp - iat;
};

test('another process follows a change', async () => {
  const node = await secondNode(server);
  await store('tokens', { access: '2m' });
  expect(await eventually(async () => (await tokenLife(node)) === 120, 'the change')).toBe(true);
});

test('the command line changes one setting for a running server, and resets a section', async () => {
  await store('tokens', { refresh: '1d' });
  await gatehouse(server, 'settings', 'set', 'tokens.access', '3m');
  await eventually(async () => (await tokenLife(server)) === 180, 'the change');
  expect((await get('tokens')).value).toMatchObject({ access: '3m', refresh: '1d' });
  await gatehouse(server, 'settings', 'reset', 'tokens');
  expect((await get('tokens')).source).toBe('default');
});

test('the export loads as a settings file, and names its secrets', async () => {
  const webhook = { url: `${receiver.url}/events`, secret: SECRET, events: ['key.withdrawn'] };
  await store('name', 'Plum ${HOME}: $${HOME}');
  await store('branding', { color: '#aa0044' });
  await store('claims', { tier: { value: 3 }, code: { value: '3' } });
  await store('webhooks', [webhook]);
  const exported = await gatehouse(server, 'settings', 'export');
  expect(exported).not.toContain(SECRET);
  const folder = scratchFolder();
  writeFileSync(join(folder, 'gatehouse.yaml'), exported);
  expect(loadConfig({ WEBHOOKS_0_SECRET: SECRET }, folder).settings).toMatchObject({
    name: 'Plum ${HOME}: $${HOME}',
    branding: { color: '#aa0044' },
    claims: { tier: { value: 3 }, code: { value: '3' } },
    webhooks: [webhook],
    limits: { register_per_ip: 'off' },
  });
});

test('the file takes a stored section over with a warning, and may rely on a stored phone', async () => {
  const settings = { tokens: { access: '4m' }, sign_in: { methods: ['password', 'phone_code'] } };
  await store('tokens', { access: '2m' });
  await store('phone', { countries: ['ID'], sms: { provider: 'inbox' } });
  await server.restart({ settings });
  expect(await tokenLife(server)).toBe(240);
  expect(server.logs.join()).toContain('the stored tokens has no effect');
  expect(await get('tokens')).toMatchObject({ source: 'file', hidesStored: true });
  expect(await api('DELETE settings/tokens')).toMatchObject({ source: 'file', hidesStored: false });

  await server.sql('delete from settings');
  await expect(server.restart({ settings })).rejects.toThrow(/line \d+: sign_in.methods lists phone_code/);
  await server.restart();
});

test('what cannot be decrypted or read fails closed, and is reported until it is put right', async () => {
  await store('hooks', { risk: { url: receiver.url, secret: SECRET, on_error: 'deny' } });
  await store('metrics', { token: SECRET });
  await store('registration', { default_role: 'member' });
  await store('tokens', { access: '2m' });
  expect([await login(), await fault()]).toEqual(['INVALID_CREDENTIALS', undefined]);
  await server.sql(
    "update settings set sealed_value = 'v1.of-another-secret' where sealed_value is not null",
  );
  const edit = (section, value) =>
    server.sql('update settings set value = $2 where section = $1', [section, value]);
  await edit('registration', '{"domains":{"allow":["not a domain"]}}');
  await edit('tokens', '{"access":"2m","of_a_later_release":"true"}');
  await server.restart();

  const asked = receiver.all.length;
  expect([await login(), receiver.all.length]).toEqual(['RISK_DENIED', asked]);
  expect([await metricsStatus(SECRET), await metricsStatus('')]).toEqual([401, 401]);
  expect((await mobile.post('register', newPerson())).status).toBe(403);
  expect(await tokenLife(server)).toBe(120);
  const doctor = run(server.variables, { cwd: server.folder, args: ['doctor'] });
  await doctor.exit;
  for (const report of [await fault(), server.logs.join(), doctor.output])
    expect(report).toMatch(/does not decrypt hooks.risk.url, hooks.risk.secret/);

  await store('hooks', { risk: { url: receiver.url, secret: SECRET } });
  for (const section of ['metrics', 'registration', 'tokens']) await api(`DELETE settings/${section}`);
  expect([await login(), await fault()]).toEqual(['INVALID_CREDENTIALS', undefined]);
});

test('a restore brings the settings back and says so, but not a token for /metrics that was replaced', async () => {
  await store('tokens', { access: '2m' });
  await store('metrics', { token: SECRET });
  await gatehouse(server, 'backup', 'monday.backup');
  await store('tokens', { access: '3m' });
  await store('metrics', { token: NEW_SECRET });
  expect(await gatehouse(server, 'restore', 'monday.backup', '--force')).toContain('check them: tokens.');
  await eventually(async () => (await tokenLife(server).catch(() => 0)) === 120, 'the restored settings');
  expect([await metricsStatus(SECRET), await metricsStatus(NEW_SECRET)]).toEqual([401, 200]);
});

test('secrets move to a new GATEHOUSE_SECRET', async () => {
  await store('metrics', { token: SECRET });
  const env = { GATEHOUSE_SECRET: NEW_SECRET, GATEHOUSE_SECRET_PREVIOUS: server.variables.GATEHOUSE_SECRET };
  await server.restart({ env });
  await server.restart({ env: { GATEHOUSE_SECRET_PREVIOUS: undefined } });
  expect(await metricsStatus(SECRET)).toBe(200);
});
