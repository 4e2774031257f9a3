import { request } from 'node:https';
import { adminApi, adminClient, inConsole } from '../../admin/support.js';
import { fill, follow, heading, press, tour, useChromium } from '../../support/chromium.js';
import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { freePort, scratchFolder } from '../../support/services.js';
import { eventually } from '../../support/wait.js';
import { newCertificate } from '../delivery/certificates.js';
import { forwardProxies } from './forward-auth-proxies.js';
import { readPage, terminal } from './operator-guide.js';

const [WIKI, PAYROLL] = ['wiki.example.com', 'payroll.example.org'];
const port = await freePort();
const certificate = newCertificate({ names: `DNS:${WIKI},DNS:${PAYROLL}` });
const chromium = useChromium({ [WIKI]: port, [PAYROLL]: port });
const app = await useReceiver(({ headers }) => ({
  headers: { 'content-type': 'text/html' },
  body: `<link rel="icon" href="data:,"><h1>${headers.host}</h1><a href="/.gatehouse/sign-out">Sign out</a>`,
}));
const guide = readPage('guides/forward-auth');
const server = useServer({
  store: 'Redis',
  settings: { clients: [adminClient, ...guide.clients('Choose who')] },
});
const api = adminApi(server);

const linesFor = (name) =>
  guide.block(name, forwardProxies[name].language).replaceAll(':3000', `:${server.variables.PORT}`);

/** With exactly this path and these headers. Gives the status. */
function send(host, path, headers, method = 'GET') {
  const to = { host: '127.0.0.1', port, servername: host, rejectUnauthorized: false, agent: false };
  return new Promise((resolve, reject) => {
    request({ ...to, path, method, headers: { host, ...headers } }, (answer) =>
      resolve(answer.resume().statusCode),
    )
      .on('error', reject)
      .end(method === 'POST' ? 'a form' : undefined);
  });
}

const IDENTITY =
  'Remote-User Remote-Email Remote-Name Remote-Groups X-User-Id X-User-Role X-Session-Id'.split(' ');
const FORGED = Object.fromEntries(
  IDENTITY.flatMap((name) => [name, name.replace('-', '_'), name.replace(/-(?=\w+$)/, '_')]).map((name) => [
    name,
    'forged',
  ]),
);

test('the command prints the guide’s lines for each proxy', async () => {
  await api('POST groups', { name: 'staff' });
  const printed = await terminal(server).type(guide.block('1. Register', 'sh'));
  for (const name of Object.keys(forwardProxies)) expect(printed).toContain(linesFor(name));
  const [{ client_name, forward_auth }] = guide.clients('1. Register');
  expect(await api('GET clients/wiki')).toMatchObject({ client_name, forward_auth });
});

test('the console shows the same lines', async () => {
  const [{ browser }, page] = [await inConsole(server, api), await chromium.open()];
  const cookies = await browser.jar.getCookies(server.issuer);
  await page
    .context()
    .addCookies(cookies.map(({ key, value }) => ({ name: key, value, url: server.issuer })));
  const { see, faults } = tour(page);
  await page.goto(`${server.issuer}/admin/new/app?kind=forward-auth`);
  await see('forward-new-app', 'New app');
  await page.goto(`${server.issuer}/admin/apps/wiki`);
  await see('forward-app', 'Wiki');
  expect(faults).toEqual([]);
  for (const name of Object.keys(forwardProxies))
    expect(await page.locator(`#paste-${name}`).textContent()).toBe(linesFor(name).trim());
});

test.each(Object.keys(forwardProxies))('%s protects two apps on unrelated hosts', async (name) => {
  const wiki = linesFor(name).replaceAll(':8080', `:${app.port}`);
  const payroll = wiki.replaceAll(WIKI, PAYROLL).replaceAll('wiki', 'payroll');
  forwardProxies[name].start([wiki, payroll], { folder: scratchFolder(), port, certificate });
  await eventually(async () => (await send(WIKI, '/health').catch(() => 0)) === 200, name, 60_000);

  const person = await registered(server);
  const page = await chromium.open({ ignoreHTTPSErrors: true });
  const otherTab = await page.context().newPage();
  const url = `https://${WIKI}/a%20b/page?x=1&y=%2F+%26&redirect=true`;
  await Promise.all([page.goto(url), otherTab.goto(`https://${WIKI}/other`)]);
  await otherTab.close();
  await fill(page, { username: person.email, 'current-password': person.password });
  await press(page, 'Sign in');
  await fill(page, { 'one-time-code': (await server.mail.next(person.email, /sign-in code/)).code });
  await press(page, 'Continue');
  await heading(page, WIKI);
  expect(page.url()).toBe(url);
  expect(app.all.at(-1)).toMatchObject({
    url: url.slice(`https://${WIKI}`.length),
    headers: { 'remote-user': person.id, 'remote-email': person.email, 'remote-name': 'Ana Silva' },
  });

  await page.goto(`https://${PAYROLL}/slips?year=2026`);
  await press(page, 'Back to Payroll');
  await page.waitForURL(`https://${PAYROLL}/**`);
  const { see, faults } = tour(page);
  await see(`forward-denied-${name}`, 'You do not have access to Payroll');
  // axe fetches the styles of another origin by script, which the page's policy forbids.
  expect(faults.filter((fault) => !fault.startsWith('Connecting to'))).toEqual([]);
  await api(`PATCH users/${person.id}`, { groups: ['staff'] });
  await page.goto(`https://${PAYROLL}/slips?year=2026`);
  await heading(page, PAYROLL);
  expect(app.all.at(-1)).toMatchObject({ url: '/slips?year=2026', headers: { 'remote-groups': 'staff' } });

  const held = await page.context().cookies(`https://${WIKI}`);
  const cookie = held.map((one) => `${one.name}=${one.value}`).join('; ');
  app.all.length = 0;
  const claimsWiki = { 'x-forwarded-host': WIKI, 'x-original-url': `https://${WIKI}/` };
  for (const refused of [
    [WIKI, '/private', FORGED],
    [WIKI, '/private', { accept: 'text/html' }, 'POST'],
    [WIKI, '/private', { 'x-forwarded-uri': '/health' }],
    [WIKI, '/private', { 'x-original-url': `https://${WIKI}/health` }],
    [PAYROLL, '/', { cookie }],
    [PAYROLL, '/', { cookie, ...claimsWiki }],
    ...['..', '%2e%2e', '%252e%252e', '..;', '..%5c', '..%2f'].map((up) => [WIKI, `/static/${up}/private`]),
  ])
    expect([refused, String(await send(...refused))]).toEqual([refused, expect.stringMatching(/^40[013]$/)]);
  expect(app.all).toEqual([]);

  expect(await send(WIKI, '/static/app.css', FORGED)).toBe(200);
  expect(await send(WIKI, '/save', { ...FORGED, cookie }, 'POST')).toBe(200);
  expect(await send(WIKI, '/', { cookie, connection: 'close, Remote-User' })).toBe(200);
  expect(JSON.stringify(app.all)).not.toMatch(/forged|\{http\./);
  expect(app.all.map(({ headers, body }) => [headers['remote-user'] ?? '', body])).toEqual([
    ['', ''],
    [person.id, 'a form'],
    [person.id, ''],
  ]);

  await follow(page, 'Sign out');
  await press(page, 'Sign out');
  await follow(page, 'Back to Payroll');
  await heading(page, 'Sign in');
  expect(await send(WIKI, '/', { cookie })).toBe(401);
});
