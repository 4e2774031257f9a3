import { sectionNames } from '../../../server/config/live-settings.ts';
import { nodeOf } from '../../../server/config/settings-tree.ts';
import { inConsole, VIEWER } from '../support.js';
import { press, problemBeside, useConsole, valueOf } from './support.js';

const SECRET = 'a-secret-that-must-not-be-shown';
const url = 'http://127.0.0.1:9/hooks/private-path';
const it = useConsole({ metrics: { token: SECRET } });
const { server, api, open } = it;
const valueIn = async (section) => (await api(`GET settings/${section}`)).value;
const inTheFile = ['limits', 'metrics'];

afterEach(async () => {
  for (const { section, source } of (await api('GET settings')).items.toReversed())
    if (source === 'stored') await api(`DELETE settings/${section}`);
});

/** Every kind of field, with values that are not the defaults. */
const FILLED = {
  name: 'Ünïcode & <b>"Co"</b>',
  branding: { logo: 'https://cdn.example/logo.png', show_name: false, color: '#123' },
  roles: { editor: { description: 'Edits', permissions: ['orders:read'] }, empty: {} },
  claims: {
    'https://a.example/x.y[0]': {
      value: { list: [1, '2', null, false], '': {} },
      in: ['userinfo', 'id_token'],
    },
    digits: { value: '42' },
    number: { value: 42 },
    no: { value: false },
    tenant: { from: 'app_metadata.tenant', scope: 'profile' },
  },
  sign_in: { methods: ['email_code', 'password'], require_factor: { groups: ['night shift'] } },
  registration: { types: { seller: { label: 'Seller', fields: { shop: { required: true }, vat: {} } } } },
  passwords: { blocked_words: ['acme corp', 'widget'], exact: true, breach_check: { url } },
  phone: { countries: ['ID', 'SG'], sms: { provider: 'webhook', url, secret: SECRET } },
  hooks: { risk: { url, secret: SECRET, previous_secret: SECRET, on_error: 'allow' } },
  webhooks: [{ url, secret: SECRET, events: ['key.*', 'api.deleted'] }],
  upstreams: [
    { id: 'google', type: 'google', client_id: 'a', client_secret: SECRET, registration: false },
    { id: 'sso', issuer: 'https://sso.example', client_id: 'b', trust_email: false },
  ],
};

describe.each(sectionNames.filter((section) => !inTheFile.includes(section)))('%s', (section) => {
  test('has a labelled field for each setting, and saving its form as it is changes nothing', async () => {
    for (const value of new Set([undefined, FILLED[section]])) {
      if (value) expect((await api(`PUT settings/${section}`, { value })).source).toBe('stored');
      const before = await api(`GET settings/${section}`);
      const page = await open(`/settings/${section}`);
      const ids = page.dom.querySelectorAll('[id]').map((one) => one.getAttribute('id'));
      const shown = Object.keys(nodeOf(section).properties ?? {}).filter(
        (key) => !['css', 'views'].includes(key),
      );
      expect(ids).toEqual(expect.arrayContaining(shown.map((key) => `${section}.${key}`)));
      expect(new Set(ids).size).toBe(ids.length);
      expect(page.html).not.toContain(SECRET);

      expect((await press(page, 'Save')).text).toContain('Saved.');
      expect(await api(`GET settings/${section}`)).toEqual(before);
    }
  });
});

test('a wrong value is refused beside its field, what was typed stays, and nothing changes', async () => {
  const typed = { 'codes.email': 'soon', 'codes.phone': '7m', 'codes.totp_drift': null };
  const refused = await press(await open('/settings/codes'), 'Save', typed);
  expect(refused.status).toBe(400);
  expect(problemBeside(refused, 'codes.email')).toMatch(/^Email code lifetime must be a number with a unit/);
  expect([valueOf(refused, 'codes.email'), valueOf(refused, 'codes.phone')]).toEqual(['soon', '7m']);
  expect((await api('GET settings/codes')).source).toBe('default');

  await press(refused, 'Save', { 'codes.email': '20m' });
  expect(await valueIn('codes')).toMatchObject({ email: '20m', phone: '7m', totp_drift: false });
  const list = await press(await open('/settings/passwords'), 'Save', {
    'passwords.blocked_words': 'ok\r\n\r\n123',
  });
  expect(problemBeside(list, 'passwords.blocked_words')).toMatch(/“123” must be a word/);
});

test('entries are added and removed without JavaScript, and a problem stays with its entry', async () => {
  let page = await press(await open('/settings/claims'), 'Add claim');
  page = await press(page, 'Add claim', { 'claims[0]:name': 'first', 'claims[0].value': 'plain words' });
  page = await press(page, 'Add claim', { 'claims[1]:name': 'second', 'claims[1].value': '{"a": 1' });
  page = await press(page, 'Remove claim 1', {
    'claims[2]:name': 'second',
    'claims[2].value': 'plain words',
  });
  expect(await valueIn('claims')).toEqual({});

  page = await press(page, 'Save');
  expect(problemBeside(page, 'claims[1].value')).toMatch(/not valid JSON/);
  expect(problemBeside(page, 'claims[2]:name')).toMatch(/used twice/);
  page = await press(page, 'Save', { 'claims[1].value': '{"a": 1}', 'claims[2]:name': 'sub' });
  expect(problemBeside(page, 'claims[2]:name')).toMatch(/“sub” is a protocol claim/);
  await press(page, 'Save', { 'claims[2]:name': 'third' });
  expect(await valueIn('claims')).toMatchObject({
    second: { value: { a: 1 } },
    third: { value: 'plain words' },
  });
  expect(Object.keys(await valueIn('claims'))).toEqual(['second', 'third']);
});

test('a secret outlasts a refusal without being shown, is kept when left empty, and never follows a new URL', async () => {
  const hook = { 'hooks.risk': 'true', 'hooks.risk.url': url, 'hooks.risk.on_error': 'allow' };
  const secrets = { 'hooks.risk.secret': SECRET, 'hooks.risk.previous_secret': SECRET };
  const refused = await press(await open('/settings/hooks'), 'Save', {
    ...hook,
    ...secrets,
    'hooks.risk.timeout': '?',
  });
  expect([refused.status, refused.html.includes(SECRET)]).toEqual([400, false]);
  const saved = await press(refused, 'Save', { 'hooks.risk.timeout': '1s' });
  expect((await api('GET settings/hooks')).secrets).toEqual(Object.keys(secrets));

  const again = await press(saved, 'Save', { 'hooks.risk.previous_secret:remove': 'yes' });
  expect((await api('GET settings/hooks')).secrets).toEqual(['hooks.risk.secret']);
  const moved = await press(again, 'Save', { 'hooks.risk.url': 'http://127.0.0.1:9/elsewhere' });
  expect(problemBeside(moved, 'hooks.risk.secret')).toMatch(/must be entered again/);
  await press(again, 'Save', { 'hooks.risk': null });
  expect(await valueIn('hooks')).toEqual({});
});

test('a stale save is a conflict that keeps the edit, and says what saving again would undo', async () => {
  const [mine, theirs] = [await open('/settings/codes'), await open('/settings/codes')];
  await press(theirs, 'Save', { 'codes.phone': '9m' });
  expect((await press(theirs, 'Save', { 'codes.phone': '9m' })).status).toBe(200);

  const conflict = await press(mine, 'Save', { 'codes.email': '30m' });
  expect([conflict.status, valueOf(conflict, 'codes.email')]).toEqual([409, '30m']);
  expect(conflict.text).toContain('codes.phone: 9m → 5m');
  expect(await valueIn('codes')).toMatchObject({ email: '10m', phone: '9m' });
  await press(conflict, 'Save', { 'codes.phone': '9m' });
  expect(await valueIn('codes')).toMatchObject({ email: '30m', phone: '9m' });
});

test('a section in the file, and a path on the server, are read-only and say why', async () => {
  for (const section of inTheFile) {
    const page = await open(`/settings/${section}`);
    expect(page.text).toContain('is in the settings file, so it is read-only here');
    expect([page.dom.querySelectorAll('form'), page.html.includes(SECRET)]).toEqual([[], false]);
  }
  const branding = await open('/settings/branding');
  expect(branding.text).toMatch(/Style sheet.*Only the settings file can set this/);
  const forced = await branding.submit({ 'branding.views': '/etc', 'branding.logo': '/etc/passwd.png' });
  expect(forced.alert).toMatch(/Logo must be a URL or an upload.*Template folder names a path on the server/);
  const [, request] = branding.form({ 'metrics:version': 'file', 'metrics.token': 'x'.repeat(20) });
  expect((await it.admin.browser.send(`${server.issuer}/admin/settings/metrics`, request)).status).toBe(409);
});

test('a viewer sees the settings with no form, no secret and no private part of a URL', async () => {
  for (const section of ['hooks', 'webhooks', 'upstreams', 'phone'])
    await api(`PUT settings/${section}`, { value: FILLED[section] });
  const viewer = await inConsole(server, api, VIEWER);
  const paths = [
    ...sectionNames.map((section) => `/settings/${section}`),
    '/webhooks',
    '/social-login',
    '/branding',
    '/sign-in',
  ];
  for (const path of paths) {
    const { status, html, dom } = await viewer.browser.open(`/admin${path}`);
    const buttons = dom.querySelectorAll('form[method=post] button').length;
    expect([path, status, buttons, html.includes(SECRET), html.includes('private-path')]).toEqual([
      path,
      200,
      0,
      false,
      false,
    ]);
  }
  expect((await viewer.browser.open('/admin/settings/hooks')).text).toContain('Secret Set, and never shown');
});

test('a form with any one input spoiled gets no server error, and a refusal says why', async () => {
  for (const section of ['hooks', 'sign_in', 'registration', 'webhooks', 'upstreams'])
    await api(`PUT settings/${section}`, { value: FILLED[section] });
  const [{ id }] = (await api('GET webhooks')).items;
  const paths = [
    '/settings/hooks',
    '/settings/registration',
    '/sign-in',
    `/webhooks/${id}/edit`,
    '/social-login/sso/edit',
  ];
  for (const path of paths) {
    const page = await open(path);
    const names = page.dom
      .querySelectorAll('form [name]:not(button)')
      .map(({ attributes }) => attributes.name);
    for (const name of new Set(names)) {
      const answer = await press(page, 'Save', { [name]: '__proto__' });
      expect([name, answer.status < 500, answer.status < 400 || Boolean(answer.alert)]).toEqual([
        name,
        true,
        true,
      ]);
    }
  }
});

test('a reset, and turning a whole section off, first say what will break', async () => {
  await api('PUT settings/phone', { value: FILLED.phone });
  const asked = await press(await open('/settings/phone'), 'Save', { phone: null });
  expect(asked.text).toMatch(/only a phone number cannot sign in.*phone\.sms\.secret: removed/);
  expect((await api('GET settings/phone')).source).toBe('stored');
  expect((await press(asked, 'Reset to default')).text).toContain('Reset to the default.');
  expect(await valueIn('phone')).toBeNull();
});

test('the page of sign-in methods says what a method needs, and sets who must have a second factor', async () => {
  const page = await open('/sign-in');
  const refused = await press(page, 'Save', { 'sign_in.methods': ['password', 'phone_code'] });
  expect(problemBeside(refused, 'sign_in.methods')).toMatch(/needs a provider/);
  const nobody = await press(page, 'Save', { 'sign_in.require_factor': 'form-1' });
  expect(problemBeside(nobody, 'sign_in.require_factor')).toMatch(/must/);
  await press(nobody, 'Save', {
    'sign_in.methods': ['password', 'email_code'],
    'sign_in.require_factor:1.roles': 'staff',
  });
  expect(await valueIn('sign_in')).toEqual({
    methods: ['password', 'email_code'],
    require_factor: { roles: ['staff'], groups: [] },
  });
});
