import { sectionNames } from '../../../server/config/live-settings.ts';
import { nodeOf } from '../../../server/config/settings-tree.ts';
import { useReceiver } from '../../support/receiver.js';
import { ORDERS } from '../../support/settings.js';
import { times } from '../../support/wait.js';
import { ADMIN, machineToken } from '../support.js';
import { NEW_SECRET, SECRET, useStoredSettings } from './support.js';

const receiver = await useReceiver();
const riskHook = { url: `${receiver.url}/risk?key=from-the-file`, secret: SECRET };
const { server, api, put, store, get } = useStoredSettings({ hooks: { risk: riskHook } });
const webhook = (path, more) => ({ url: `${receiver.url}/${path}`, events: ['key.withdrawn'], ...more });
const provider = (more) => ({ id: 'corp', issuer: receiver.url, client_id: 'us', ...more });
const lastChange = async () => (await api('GET audit?type=settings.updated')).items[0];

test('a section is its default, then what was stored, then its default again', async () => {
  const defaults = { access: '15m', refresh: '7d', session_max: '90d', rotate: true, grace: '10s' };
  expect(await get('tokens')).toMatchObject({ value: defaults, source: 'default' });
  await store('tokens', { access: '5m', rotate: false });
  expect(await get('tokens')).toMatchObject({
    value: { ...defaults, access: '5m', rotate: false },
    source: 'stored',
  });
  expect(await api('DELETE settings/tokens')).toMatchObject({ value: defaults, source: 'default' });
});

test('every section that is not in the file takes back what it answered', async () => {
  const { items } = await api('GET settings');
  expect(items.filter(({ value }) => value === null).map(({ section }) => section)).toEqual(['phone']);
  for (const item of items.filter(({ value, source }) => value !== null && source !== 'file'))
    expect(await api(`PUT settings/${item.section}`, item)).toMatchObject({
      value: item.value,
      source: 'stored',
    });
});

test('the file wins, and neither its secrets nor the paths of its URLs are shown', async () => {
  const shown = await get('hooks');
  expect(shown).toMatchObject({ source: 'file', secrets: ['hooks.risk.secret'] });
  expect(shown.value.risk.url).toBe(`${receiver.url}/…`);
  expect(JSON.stringify(shown)).not.toContain(SECRET);
  expect(await put('hooks', {})).toMatchObject({ refused: 409, code: 'CONFLICT' });
  expect(await api('DELETE settings/hooks')).toMatchObject({ refused: 409, code: 'CONFLICT' });
});

test.each(['clients', 'apis', 'trusted_proxies', 'constructor'])('%s is no section', async (name) => {
  expect([await get(name), await put(name, [])]).toMatchObject([{ refused: 404 }, { refused: 404 }]);
});

test.each([
  [
    'tokens',
    { access: 'soon', acess: '1m' },
    { 'tokens.access': /with a unit/, 'tokens.acess': /mean access\?/ },
  ],
  ['tokens', null, { tokens: /needs a value/ }],
  ['name', { first: 'Acme' }, { name: /one line/ }],
  ['webhooks', [{ url: 'ftp://x' }], { 'webhooks[0].url': /http/, 'webhooks[0].secret': /required/ }],
  ['branding', { css: 'a.css', views: '.' }, { 'branding.css': /only the/, 'branding.views': /only the/ }],
  ['branding', { logo: './logo.svg' }, { 'branding.logo': /Only the settings file/ }],
  ['branding', { favicon: 'file:logo.svg' }, { 'branding.favicon': /Only the settings file/ }],
  [
    'phone',
    { countries: ['ID'], sms: { provider: 'webhook', secret: SECRET } },
    { 'phone.sms.url': /required/ },
  ],
  ['branding', { logo: 'upload:../logo.svg' }, { 'branding.logo': /Only the settings file/ }],
  ['sign_in', { methods: ['phone_code'] }, { 'sign_in.methods': /needs a provider/ }],
  ['dynamic_registration', { apis: ['urn:none'] }, { 'dynamic_registration.apis': /no API/ }],
])('%s: %j is refused beside its field, and nothing changes', async (section, value, problems) => {
  const before = await get(section);
  const fields = Object.entries(problems).map(([name, text]) => [name, expect.stringMatching(text)]);
  const { refused, fields: told } = await put(section, value);
  expect([refused, told]).toEqual([400, Object.fromEntries(fields)]);
  expect(await get(section)).toEqual(before);
});

test('a section that another setting needs cannot be reset, nor an API that it names deleted', async () => {
  await store('phone', { countries: ['ID'], sms: { provider: 'inbox' } });
  const client = { kind: 'spa', client_id: 'texts', redirect_uris: ['https://texts.example/cb'] };
  await api('POST clients', { ...client, sign_in: { methods: ['phone_code'] } });
  expect((await api('DELETE settings/phone')).fields).toEqual({
    'clients.texts.sign_in': expect.stringContaining('needs a provider'),
  });
  await api('DELETE clients/texts');

  await api('POST apis', { audience: 'urn:notes' });
  await store('dynamic_registration', { apis: [ORDERS, 'urn:notes'] });
  expect((await api('DELETE apis/urn:notes')).message).toContain('dynamic_registration.apis');
  await api('DELETE settings/dynamic_registration');
  expect((await api('DELETE apis/urn:notes')).refused).toBeUndefined();
});

test('of several admins who save at once, one succeeds and the others get a conflict', async () => {
  const { version } = await get('name');
  const answers = await times(4, (index) => put('name', `Shop ${index}`, { version }));
  const [saved, ...others] = answers.toSorted((a, b) => (a.refused ?? 0) - (b.refused ?? 0));
  expect(others).toMatchObject([{ refused: 409 }, { refused: 409 }, { refused: 409 }]);
  expect((await get('name')).value).toBe(saved.value);
  expect(await api(`DELETE settings/name?version=${version}`)).toMatchObject({ refused: 409 });
});

test('the ETag can be sent back in If-Match', async () => {
  const authorization = `Bearer ${await machineToken(server, 'ops', 'ops-secret', { scope: ADMIN })}`;
  const url = `${server.issuer}/v1/admin/settings/name`;
  const tag = (await fetch(url, { headers: { authorization } })).headers.get('etag');
  const headers = { authorization, 'if-match': tag, 'content-type': 'application/json' };
  const save = async (value) =>
    (await fetch(url, { method: 'PUT', headers, body: JSON.stringify({ value }) })).status;
  expect([await save('First'), await save('Second')]).toEqual([200, 409]);
});

test('a stored value expands no variable, and a constant claim keeps its type', async () => {
  expect((await store('name', '${PATH}')).value).toBe('${PATH}');
  const claims = { tier: { value: 3 }, beta: { value: 'true' }, plan: { value: { seats: [1, null] } } };
  expect((await store('claims', claims)).value).toMatchObject(claims);
});

describe('a secret', () => {
  test('is not in an answer, the database, the audit log or the log, and nor is the path of a URL', async () => {
    const answer = await store('webhooks', [webhook('path-with-a-key', { secret: SECRET })]);
    expect(answer).toMatchObject({ value: [webhook('path-with-a-key')], secrets: ['webhooks[0].secret'] });
    expect(JSON.stringify(answer)).not.toContain(SECRET);
    const kept = [await server.sql('select * from settings'), await server.sql('select * from audit_log')];
    for (const text of [SECRET, 'path-with-a-key'])
      expect(JSON.stringify([kept, server.logs])).not.toContain(text);
    expect((await lastChange()).details.changes).toContain('webhooks[0].secret: set');
  });

  test('stays with its own entry when it is left out, and is removed by null', async () => {
    await store('webhooks', [
      webhook('a', { secret: SECRET }),
      webhook('b', { secret: SECRET, previous_secret: NEW_SECRET }),
    ]);
    expect((await store('webhooks', [webhook('b'), webhook('a', { secret: '' })])).secrets).toEqual([
      'webhooks[0].secret',
      'webhooks[0].previous_secret',
      'webhooks[1].secret',
    ]);
    expect((await store('webhooks', [webhook('b', { previous_secret: null })])).secrets).toEqual([
      'webhooks[0].secret',
    ]);
  });

  const twilio = { provider: 'twilio', account_sid: 'AC1', from: 'Acme', url: receiver.url };
  const phone = (sms) => ({ countries: ['ID'], sms });
  test.each([
    ['webhooks[0].secret', [webhook('a', { secret: SECRET })], [webhook('b')]],
    [
      'upstreams[0].client_secret',
      [provider({ client_secret: 's' })],
      [provider({ issuer: `${receiver.url}/b` })],
    ],
    ['upstreams[0].client_secret', [provider({ client_secret: 's' })], [provider({ type: 'github' })]],
    [
      'phone.sms.auth_token',
      phone({ ...twilio, auth_token: 't' }),
      phone({ ...twilio, url: `${receiver.url}/b` }),
    ],
  ])('%s must be entered again when it would go somewhere else', async (name, first, second) => {
    const [section] = /^\w+/.exec(name);
    await store(section, first);
    expect((await put(section, second)).fields).toEqual({ [name]: expect.stringContaining('entered again') });
  });

  test('of a provider that is no longer used is dropped', async () => {
    await store('phone', phone({ ...twilio, auth_token: 't' }));
    expect((await store('phone', phone({ provider: 'inbox' }))).secrets).toEqual([]);
  });

  test('is marked as one in the schema, as are server paths, wherever a name or a kind suggests it', () => {
    const leaves = (node, name) => {
      const inner = [node.items, node.additionalProperties, ...(node.anyOf ?? [])].filter(Boolean);
      const below = [...Object.entries(node.properties ?? {}), ...inner.map((one) => ['', one])];
      return below.length === 0
        ? [{ name, ...node }]
        : below.flatMap(([key, child]) => leaves(child, key ? `${name}.${key}` : name));
    };
    const all = sectionNames.flatMap((section) => leaves(nodeOf(section), section));
    const names = (matches) => all.filter(matches).map(({ name }) => name);
    const looksSecret = ({ name, kind }) =>
      kind === 'text' && /(secret|token|password|passphrase|credentials?|[._]key)$/.test(name);
    expect(names(({ secret }) => secret)).toEqual(
      expect.arrayContaining(['metrics.token', ...names(looksSecret)]),
    );
    expect(names(({ kind, fileOnly }) => kind === 'path' && !fileOnly)).toEqual([]);
    const besideSecret = ({ name }) =>
      all.some((one) => one.secret && one.name.replace(/\w+$/, '') === name.replace(/\w+$/, ''));
    expect(names((one) => one.kind === 'URL' && besideSecret(one) && !one.destination)).toEqual([]);
  });
});

test('the audit log says who changed what, and a save that changes nothing is not logged', async () => {
  await store('limits', { register_per_ip: 'off', lockout: { durations: ['1m'] } });
  const entry = await lastChange();
  expect(entry).toMatchObject({ actor: 'client:ops', details: { section: 'limits', source: 'stored' } });
  expect(entry.details.changes).toEqual([
    'limits.failed_sign_ins_per_ip: off → 10/15m',
    'limits.lockout.durations: ["15m","1h","24h"] → ["1m"]',
  ]);
  await store('limits', { register_per_ip: 'off', lockout: { durations: ['1m'] } });
  expect(await lastChange()).toEqual(entry);
  const { version } = await store('webhooks', [{ secret: SECRET, ...webhook('a') }]);
  expect((await store('webhooks', [webhook('a')])).version).toBe(version);
});
