import { readdirSync } from 'node:fs';
import { appGuide, filledIn } from '../support/app-guides.js';
import { follow, press, tour, useChromium } from '../support/chromium.js';
import { gatehouse } from '../support/command.js';
import { useServer, withServer } from '../support/gatehouse.js';
import { registered } from '../support/people.js';
import { adminApi, adminClient, inConsole } from './support.js';

const chromium = useChromium();
const server = useServer({ settings: { clients: [adminClient] } });
const api = adminApi(server);
const guides = readdirSync(new URL('../../docs/guides/apps', import.meta.url)).map((file) =>
  file.slice(0, -3),
);
const WITHOUT_PKCE = { scope: 'openid', code_challenge: undefined, code_challenge_method: undefined };

let admin, ana;
beforeAll(async () => {
  [admin, ana] = [await inConsole(server, api), await registered(server)];
  await api('POST groups', { name: 'staff', roles: ['readwrite'] });
  await api(`PATCH users/${ana.id}`, { groups: ['staff'], username: 'ana' });
});

async function newApp(settings) {
  const client = await api('POST clients', settings);
  server.settings.clients.push(client);
  return server.app(client.client_id);
}

test('an existing app that sends no PKCE and asks only for openid gets the profile, email and groups', async () => {
  const app = await newApp({ kind: 'existing', redirect_uris: ['https://wiki.example/cb'] });
  expect((await (await app.open(ana.browser, WITHOUT_PKCE)).tokens()).claims()).toMatchObject({
    preferred_username: 'ana',
    email: ana.email,
    groups: ['staff'],
  });
});

test('PKCE is checked when an existing app sends it, and a web app must still send it', async () => {
  const redirect_uris = ['https://wiki.example/cb'];
  const existing = await newApp({ kind: 'existing', redirect_uris });
  const page = await existing.open(ana.browser, { code_challenge: 'x'.repeat(43) });
  await expect(page.tokens()).rejects.toMatchObject({ error: 'invalid_grant' });
  const web = await newApp({ kind: 'web', redirect_uris });
  expect((await web.open(ana.browser, WITHOUT_PKCE)).params.error_description).toMatch(/PKCE is required/);
});

test('a preset works out the redirect URIs and claims, and keeps those that are given', async () => {
  const app = await newApp({
    preset: 'minio',
    client_uri: ' https://Files.example/console/ ',
    redirect_uris: ['https://second.example/oauth_callback'],
    add_scopes: ['phone'],
    claims: { tier: { value: 'gold' } },
  });
  expect(app.client).toMatchObject({
    client_name: 'MinIO',
    redirect_uris: ['https://files.example/console/oauth_callback', 'https://second.example/oauth_callback'],
    add_scopes: ['profile', 'email', 'groups', 'phone'],
  });
  const claims = (await (await app.open(ana.browser, WITHOUT_PKCE)).tokens()).claims();
  expect(claims).toMatchObject({ policy: ['user', 'readwrite'], tier: 'gold' });
});

test('Kubernetes has no secret, and must use PKCE', async () => {
  expect(await api('POST clients', { preset: 'kubernetes' })).toMatchObject({
    hasSecret: false,
    require_pkce: true,
  });
});

test.each([
  [{ preset: 'gitea' }, 'Enter the app’s URL'],
  [{ preset: 'gitea', client_uri: 'git.example' }, 'Enter the app’s URL'],
  [{ preset: 'gitea', client_uri: 'https://git.example/?a=b' }, 'Enter the app’s URL'],
  [{ preset: 'constructor' }, 'preset must be one of gitea'],
  [{ kind: 'spa', preset: 'gitea' }, 'preset is only for the kind existing'],
  [{ kind: 'existing' }, 'redirect_uris must list'],
])('%j is refused', async (settings, words) => {
  const answer = await api('POST clients', settings);
  expect([answer.refused, JSON.stringify(answer)]).toEqual([400, expect.stringContaining(words)]);
});

test('outside local mode, an http URL is refused under the field that has it', () =>
  withServer(
    { env: { GATEHOUSE_ISSUER: 'https://auth.example' }, settings: { clients: [adminClient] } },
    async (live) => {
      const answer = await adminApi(live)('POST clients', {
        preset: 'gitea',
        client_uri: 'http://git.example',
      });
      expect(JSON.stringify(answer)).toContain('URL is not encrypted');
    },
  ));

test('each preset that the console offers has a guide', async () => {
  const { dom } = await admin.browser.open('/admin/new/app?kind=existing');
  const offered = dom.querySelectorAll('.kinds a').map((a) => a.getAttribute('href').split('preset=')[1]);
  expect(offered.sort()).toEqual([...guides, 'other'].sort());
});

test.each(guides)('the guide for %s shows what the console does', async (preset) => {
  const guide = appGuide(preset);
  const form = await admin.browser.open(`/admin/new/app?kind=existing&preset=${preset}`);
  const page = await form.submit(guide.url ? { client_uri: guide.url } : {}, 'Create app');
  const client = await api(`GET clients/${page.url.match(/apps\/([\w-]+)/)[1]}`);
  const pasted = ({ dom }) => dom.querySelectorAll('.paste').map(({ text }) => text);
  const later = pasted(await page.reload());

  const blocks = filledIn(guide, server.issuer, { ...client, client_secret: '<your secret>' });
  expect(later.length).toBeGreaterThan(0);
  expect(later).toEqual(blocks.slice(0, later.length));
  for (const uri of client.redirect_uris) expect(guide.text).toContain(`\`${uri}\``);
  expect(pasted(page).join()).not.toContain('<your secret>');
  expect(later.join().includes('<your secret>')).toBe(client.hasSecret);
});

test('the command line prints what to paste, with the client ID quoted for the shell', async () => {
  const args = ['--preset', 'gitea', '--url', 'https://git.example', '--id', "it's;$(mine)"];
  const printed = await gatehouse(server, 'clients', 'create', 'Code', ...args);
  expect(printed).toContain(`--key='it'\\''s;$(mine)'`);
  expect(printed).toMatch(/--secret='[\w-]{40,}'/);
});

test('the pages are accessible, keep a refused URL, and let PKCE be required later', async () => {
  const page = await chromium.open();
  const cookies = await admin.browser.jar.getCookies(`${server.issuer}/admin`);
  await page
    .context()
    .addCookies(cookies.map(({ key, value }) => ({ name: key, value, url: server.issuer })));
  const { see, faults } = tour(page);
  await page.goto(`${server.issuer}/admin/new/app`);
  await follow(page, 'Existing app');
  await see('admin-presets', 'Connect an existing app');
  await follow(page, 'Gitea');
  await page.getByLabel('URL').fill('git.example.com');
  await press(page, 'Create app');
  await page.locator('#client_uri-problem').waitFor();
  await see('admin-preset-form', 'Connect Gitea');
  expect(await page.getByLabel('URL').inputValue()).toBe('git.example.com');
  await page.getByLabel('URL').fill('https://git.example.com');
  await press(page, 'Create app');
  await see('admin-preset-paste', 'Gitea');
  expect(await page.getByRole('button', { name: 'Copy' }).count()).toBe(2);
  await follow(page, 'Edit');
  await page.getByLabel('Require PKCE').check();
  await press(page, 'Save');
  await page.getByText('Required', { exact: true }).waitFor();
  expect(faults).toEqual([]);
});
