import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import pg from 'pg';
import { adminApi, adminClient, inConsole, VIEWER } from '../../admin/support.js';
import { follow, press, tour, useChromium } from '../../support/chromium.js';
import { clock, HOUR, MINUTE } from '../../support/clock.js';
import { dump } from '../../support/dump.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import { registered } from '../../support/people.js';
import { eventually } from '../../support/wait.js';
import { cheap, PASSWORD } from './samples.js';

const server = useServer({
  settings: { clients: [adminClient, apiClient('mobile', 'body', { mfa: 'off' })] },
});
const api = adminApi(server);
const chromium = useChromium();
let admin;
beforeAll(async () => (admin = await inConsole(server, api)));

const table = (...rows) =>
  [
    'id,email,email_verified,first_name,roles,password_hash,shoe_size',
    ...rows.map(
      ([id, name = 'Ana', roles = '']) => `${id},${id}@example.com,true,${name},${roles},${cheap},41`,
    ),
  ].join('\n');
const csrfOf = async ({ browser }) =>
  (await browser.open('/admin/imports')).input('csrf').getAttribute('value');
const count = async (from) => Number((await server.sql(`select count(*) from ${from}`))[0].count);

async function upload(files, fields = {}, by = admin) {
  const body = new FormData();
  body.set('csrf', fields.csrf ?? (await csrfOf(admin)));
  for (const [name, content] of Object.entries(files)) body.append('files', new Blob([content]), name);
  for (const [name, value] of Object.entries(fields)) body.set(name, value);
  return by.browser.go(`${server.issuer}/admin/imports`, { method: 'POST', body });
}

const settled = (page) =>
  eventually(async () => {
    const now = await admin.browser.open(page.url);
    return !now.dom.querySelector('.progress') && now;
  }, 'the run to end');

/** An import waits for this lock, which keeps it running for as long as a test needs. */
async function whileAnotherImports(work) {
  const other = new pg.Client(server.variables.DATABASE_URL);
  await other.connect();
  await other.query("select pg_advisory_lock(hashtext('gatehouse import'))");
  return work().finally(() => other.end());
}

test('a dry run stores no account and no file in clear, and a double click imports once', async () => {
  const file = table(['ana'], ['boss', 'Bo', 'gatehouse:admin'], ['ana', '<b>Twin</b>']);
  const dry = await settled(
    await upload({ 'users.csv.gz': gzipSync(file), 'more.csv': table(['ben']) }, { allowAdminRoles: 'yes' }),
  );
  expect(dry.text).toMatch(/New users2 .*Failed1 .*shoe_size .*is for the admin console/s);
  expect(await count("accounts where id in ('ana', 'ben')")).toBe(0);
  const copy = await dump(server);
  for (const form of [cheap, Buffer.from(cheap).toString('hex')]) expect(copy).not.toContain(form);

  const [done] = await Promise.all([dry.press('Import'), dry.press('Import')]);
  expect((await settled(done)).text).toMatch(/The import has finished/);
  expect((await dry.press('Import')).text).toMatch(/The import has finished/);
  expect(
    await server.sql(
      "select actor, details -> 'imported' as imported from audit_log where type = 'users.imported'",
    ),
  ).toEqual([{ actor: `user:${admin.id}`, imported: 2 }]);
  expect([await count('import_chunks'), await count("accounts where id = 'boss'")]).toEqual([0, 0]);
  expect((await jsonApi(server).login({ email: 'ben@example.com', password: PASSWORD })).status).toBe(200);
});

test('with the update option it changes users, but never an admin', async () => {
  await api('PATCH users/ben', { roles: [VIEWER] });
  const first = await settled(await upload({ 'users.csv': table(['ana', 'Anna'], ['ben', 'Benno']) }));
  expect(first.text).toMatch(/There is nothing to import/);
  const dry = await settled(await (await first.follow('Change the options')).submit({ update: 'yes' }));
  expect(dry.text).toMatch(/Changes: first name.*can open the admin console/s);
  await settled(await dry.press('Import'));
  expect(await server.sql("select given_name from accounts where id in ('ana', 'ben') order by id")).toEqual([
    { given_name: 'Anna' },
    { given_name: 'Ana' },
  ]);
});

test('an update gives no password to someone who signed up here', async () => {
  const { id, email } = await registered(server);
  const file = `id,email,email_verified,password_hash\n${id},${email},true,${cheap}`;
  const dry = await settled(await upload({ 'users.csv': file }, { update: 'yes' }));
  expect(dry.text).toMatch(/There is nothing to import.*was created in Gatehouse/);
  expect((await (await dry.follow('Delete this upload')).press('Delete')).text).toMatch(/Deleted/);
});

test('nothing is kept of an upload by a viewer, from another site, or with a wrong option', async () => {
  const [viewer, files] = [await inConsole(server, api, VIEWER), { 'users.csv': table(['nobody']) }];
  const before = await count('import_jobs');
  const own = (await viewer.browser.open('/account')).input('csrf').getAttribute('value');
  expect((await upload(files, { csrf: own }, viewer)).status).toBe(403);
  expect((await upload(files, { csrf: own })).status).toBe(403);
  expect((await upload(files, { encoding: 'klingon' })).text).toMatch(/Give the name of an encoding/);
  expect((await upload({})).text).toMatch(/Choose a file/);
  const many = Object.fromEntries(Array.from({ length: 101 }, (_, index) => [`${index}.csv`, 'x']));
  expect((await upload(many)).text).toMatch(/more files than the limit of 100/);
  expect([await count('import_jobs'), await count('import_chunks')]).toEqual([before, 0]);
  const [{ id }] = await server.sql('select id from import_jobs');
  for (const path of ['', `/${id}`])
    expect((await viewer.browser.open(`/admin/imports${path}`)).status).toBe(403);
});

describe('sent by hand', () => {
  const part = (name, more = '') => `--b\r\ncontent-disposition: form-data; name="${name}"${more}\r\n\r\n`;
  async function begin(length) {
    const url = `${server.issuer}/admin/imports`;
    const headers = {
      cookie: await admin.browser.jar.getCookieString(url),
      'content-type': 'multipart/form-data; boundary=b',
      'content-length': length,
    };
    const sending = request(url, { method: 'POST', headers }).on('error', () => {});
    sending.write(
      `${part('csrf')}${await csrfOf(admin)}\r\n${part('files', '; filename="users.csv"')}${'x'.repeat(300_000)}`,
    );
    return sending;
  }

  test('an upload past 100 MiB is refused by name before it has been sent', async () => {
    const sending = await begin(101 * 1024 * 1024);
    const answer = await new Promise((resolve) => sending.once('response', resolve));
    expect([answer.statusCode, (await answer.toArray()).join('')]).toEqual([
      413,
      expect.stringContaining('limit of 100 MiB'),
    ]);
    sending.destroy();
  });

  test('an upload that breaks off leaves nothing', async () => {
    const sending = await begin(1_000_000);
    await eventually(() => count('import_chunks'), 'a chunk');
    sending.destroy();
    await eventually(async () => (await count("import_jobs where state = 'uploading'")) === 0, 'its removal');
  });
});

test('an import whose process died or was shut down says so, and goes on from the stored file', async () => {
  const dry = await settled(await upload({ 'users.csv': table(['cy']) }));
  const id = dry.url.split('/').at(-1);
  await whileAnotherImports(async () => {
    const running = await dry.press('Import');
    expect([running.text, running.headers.get('refresh')]).toEqual([
      expect.stringContaining('0 of 1 records'),
      '2',
    ]);
    await server.restart();
  });
  expect((await admin.browser.open(dry.url)).text).toMatch(/The server that ran it was shut down/);
  // As a process that was killed leaves it.
  await server.sql("update import_jobs set state = 'running' where id = $1", [id]);
  clock.advance(2 * MINUTE);
  const dead = await admin.browser.open(dry.url);
  expect(dead.text).toMatch(/has stopped answering/);
  await settled(await dead.press('Continue the import'));
  expect(await count("accounts where id = 'cy'")).toBe(1);
});

test('its pages are accessible, and show progress and stop without JavaScript', async () => {
  const cookies = (await admin.browser.jar.getCookies(server.issuer)).map(({ key, value }) => ({
    name: key,
    value,
    url: server.issuer,
  }));
  const [page, plain] = [await chromium.open(), await chromium.open({ javaScriptEnabled: false })];
  for (const one of [page, plain]) await one.context().addCookies(cookies);
  const { see, faults } = tour(page);
  await page.goto(`${server.issuer}/admin/users`);
  await follow(page, 'Import');
  await see('admin-imports', 'Import users');

  await plain.goto(page.url());
  await plain.getByLabel('Files').setInputFiles({
    name: 'people.csv',
    mimeType: 'text/csv',
    buffer: Buffer.from(`${table(['di'], ['ed'], ['boss', 'Bo', 'gatehouse:admin'])}\nfay,not an email`),
  });
  await press(plain, 'Upload and check');
  await plain.getByRole('heading', { name: 'What the import would do' }).waitFor();
  await page.goto(plain.url());
  await see('admin-import-dry-run', 'Dry run');
  await follow(page, 'Change the options');
  for (const summary of await page.locator('summary').all()) await summary.click();
  await see('admin-import-options', 'Change the options');

  await whileAnotherImports(async () => {
    await press(plain, 'Import');
    await plain.getByRole('progressbar').waitFor();
    await page.goto(`${plain.url()}?paused=yes`);
    await see('admin-import-running', 'Import');
    await press(page, 'Stop');
    await plain.getByText('An admin stopped it').waitFor();
  });
  await see('admin-import-stopped', 'Import');
  expect(faults).toEqual([]);
}, 90_000);

test('a file that nobody imports is deleted after an hour, and its report after a day', async () => {
  const dry = await settled(await upload({ 'users.csv': table(['gil']) }));
  clock.advance(HOUR + MINUTE);
  await server.tidy();
  expect([await count('import_chunks'), await count('import_jobs where options is not null')]).toEqual([
    0, 0,
  ]);
  expect((await dry.press('Import')).text).toMatch(/The uploaded files have been deleted/);
  clock.advance(24 * HOUR);
  await server.tidy();
  expect([await count('import_jobs'), await count('import_problems')]).toEqual([0, 0]);
});
