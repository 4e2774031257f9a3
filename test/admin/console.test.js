import { parse } from 'csv-parse/sync';
import { consolePages } from '../../server/admin/console/routes.ts';
import { Browser } from '../support/browser.js';
import { clock, DAY, HOUR } from '../support/clock.js';
import { gatehouse, run } from '../support/command.js';
import { nextTotp, setUpTotp, withTotp } from '../support/factors.js';
import { useServer, withServer } from '../support/gatehouse.js';
import {
  beginRegistration,
  credentials,
  newPerson,
  registered,
  typeCode,
  typePassword,
} from '../support/people.js';
import { eventually } from '../support/wait.js';
import { accept, ADMIN, adminApi, adminClient, inConsole, machineToken, VIEWER } from './support.js';

const json = async (server, ...args) => JSON.parse(await gatehouse(server, ...args, '--json'));

// These come before any test moves the clock, since a command has the real time.
test('outside local mode an invited admin must add a factor, and the command line lets one who lost it back in', () =>
  withServer({ env: { GATEHOUSE_ISSUER: 'https://id.example/auth' } }, async (server) => {
    expect(await server.firstAdminLink()).toBeUndefined();
    const { email } = newPerson();
    const { link } = await json(server, 'admin', 'invite', email);
    const invited = await accept(server, link, { email });
    expect(invited.page.heading).toBe('Set up two-factor authentication');
    expect((await new Browser(server).open(link)).status).toBe(410);
    const admin = { ...invited, ...(await setUpTotp(invited.page)) };
    expect(admin.page.heading).toBe('Overview');

    const back = await accept(server, (await json(server, 'admin', 'invite', email)).link, { email });
    expect((await admin.browser.open('/admin')).heading).toBe('Sign in');
    const again = await withTotp(back);
    expect((await again.browser.open('/admin/log?type=admin.admitted')).text).toMatch(
      /recovered: true.* by cli:/,
    );

    const page = await (await new Browser(server).open('/admin/users?q=ana')).submit(credentials(again));
    expect((await page.submit({ code: await nextTotp(again) })).url).toBe(
      'https://id.example/auth/admin/users?q=ana',
    );
  }));

const server = useServer({ settings: { clients: [adminClient] } });
const api = adminApi(server);
let admin;

test("the start's link makes the first admin, once, and only while there is none", async () => {
  const [replaced, link] = [await server.firstAdminLink(), await server.firstAdminLink()];
  expect((await new Browser(server).open(replaced)).status).toBe(410);
  expect((await accept(server, link, { password: 'short' })).page.alert).toMatch(/at least 8/);
  const tries = await Promise.all([accept(server, link), accept(server, link)]);
  expect(tries.map(({ page }) => page.status).sort()).toEqual([200, 410]);
  admin = tries.find(({ page }) => page.status === 200);
  expect((await typeCode(server, admin, admin.page)).heading).toBe('Overview');
  expect(await server.firstAdminLink()).toBeUndefined();
});

describe('the command line', () => {
  test('creates, shows, disables and deletes a user, and its changes reach a running server', async () => {
    const person = newPerson();
    const user = await json(
      server,
      'users',
      'create',
      person.email,
      '--role',
      'a',
      '--role',
      'b',
      '--first-name',
      'Ana',
    );
    const browser = new Browser(server);
    await (
      await browser.open((await server.mail.next(person.email, /invited/)).link)
    ).submit({ newPassword: person.password });
    const tokens = await (await typePassword(server, person, { browser })).tokens();
    expect(tokens.claims()).toMatchObject({ sub: user.id, roles: ['a', 'b'] });

    await server.sql("update accounts set family_name = E'\\033[2J' where id = $1", [user.id]);
    await server.sql("insert into identities values ('https://id.example', 'x', $1, null, now())", [user.id]);
    const [shown, listed] = await Promise.all([
      gatehouse(server, 'users', 'show', person.email),
      gatehouse(server, 'users', 'list', 'Ana', '--role', 'a'),
    ]);
    expect(shown).toMatch(/Name +Ana \uFFFD\[2J\n.*password, id\.example.*Sessions +1/s);
    expect(listed.trim().split('\n')).toEqual([
      expect.stringMatching(/^ID/),
      expect.stringContaining(person.email),
    ]);

    await gatehouse(server, 'users', 'disconnect', user.id);
    expect((await api(`GET users/${user.id}/identities`)).items).toEqual([]);
    expect(await gatehouse(server, 'users', 'disable', user.id)).toContain('is disabled');
    expect(await server.web.stillWorks(tokens)).toEqual([]);
    expect((await api(`GET audit?user=${user.id}&type=user.disabled`)).items[0]).toMatchObject({
      actor: expect.stringMatching(/^cli:/),
    });
    await gatehouse(server, 'users', 'delete', person.email);
    const missing = run(server.variables, { cwd: server.folder, args: ['users', 'unlock', person.email] });
    expect([await missing.exit, missing.output]).toEqual([1, 'There is no such user.\n']);
  });

  test('signs a user out, and lets a disabled or locked one back in', () =>
    withServer({}, async (server) => {
      const person = await registered(server);
      await gatehouse(server, 'users', 'sign-out', person.id);
      expect(await server.web.stillWorks(person.tokens)).toEqual([]);

      for (let tries = 0; tries < 5; tries++)
        await typePassword(server, { ...person, password: 'a wrong guess' });
      await gatehouse(server, 'users', 'unlock', person.id);
      expect((await typePassword(server, person)).alert).toBeUndefined();

      await gatehouse(server, 'users', 'disable', person.id);
      expect((await typePassword(server, person)).alert).toBeDefined();
      await gatehouse(server, 'users', 'enable', person.id);
      expect((await typePassword(server, person)).alert).toBeUndefined();
    }));

  test('creates a client, rotates its secret and deletes it, and another process follows', async () => {
    const printed = await gatehouse(server, 'clients', 'create', 'Cron', '--kind', 'machine', '--id', 'cron');
    const first = /OIDC_CLIENT_SECRET=(\S+)/.exec(printed)[1];
    await eventually(() => machineToken(server, 'cron', first), 'the client', 1000);
    const listed = await gatehouse(server, 'clients', 'list');
    expect([/^cron +Cron/m.test(listed), listed.includes(first)]).toEqual([true, false]);
    const { client_secret: second } = await json(server, 'clients', 'rotate-secret', 'cron');
    await eventually(() => machineToken(server, 'cron', second), 'the new secret', 1000);
    expect(await machineToken(server, 'cron', first)).toBeDefined();
    await gatehouse(server, 'clients', 'delete', 'cron');
    await eventually(async () => !(await machineToken(server, 'cron', second)), 'its end', 1000);
  });
});

test('an invitation is for the account that had the address, and never for one that has only named it', async () => {
  const [moved, withdrawn] = [await registered(server), newPerson()];
  const { id: otherId, email } = await api('POST users', { email: newPerson().email, invite: false });
  await server.sql("update accounts set phone = '+6281234000999' where id = $1", [otherId]);
  const links = await Promise.all(
    [moved.email, withdrawn.email, email].map(
      async (to) => (await json(server, 'admin', 'invite', to, '--viewer')).link,
    ),
  );
  await server.sql("update accounts set email = 'moved@example.com' where id = $1", [moved.id]);
  await gatehouse(server, 'admin', 'uninvite', withdrawn.email);
  for (const link of links.slice(0, 2)) expect((await new Browser(server).open(link)).status).toBe(410);

  await accept(server, links[2], { email });
  expect(await api(`GET users/${otherId}`)).toMatchObject({
    email: null,
    phone: '+6281234000999',
    roles: ['user'],
  });
  expect((await api(`GET users?q=${email}`)).items).toMatchObject([{ roles: [VIEWER], emailVerified: true }]);
});

test("every page refuses nobody, a user and a client's token, and every form a viewer and another site", async () => {
  const [user, viewer] = [await registered(server), await inConsole(server, api, VIEWER)];
  await typeCode(server, user, await (await server.app('strict')).open(user.browser));
  const token = await machineToken(server, 'ops', 'ops-secret', { scope: ADMIN });
  const strangers = [new Browser(server), new Browser(server, { authorization: `Bearer ${token}` })];
  const csrfOf = async ({ browser }) => (await browser.open('/account')).input('csrf').getAttribute('value');
  const send = async (browser, url, csrf = '') =>
    (await browser.send(url, { method: 'POST', body: new URLSearchParams({ csrf }) })).status;
  const [userCsrf, viewerCsrf] = [await csrfOf(user), await csrfOf(viewer)];
  const changes = () => server.sql('select id from audit_log where actor is not null');
  const before = await changes();

  // The lists that sign-in methods add, as the admin API has them.
  const { paths } = await (await fetch(`${server.issuer}/v1/openapi.json`)).json();
  const lists = Object.keys(paths)
    .flatMap((path) => /users\/\{id\}\/(?!sessions|factors|api-keys)(.+)\/\{itemId\}$/.exec(path)?.[1] ?? [])
    .map((path) => ({ path }));
  expect(lists.length).toBeGreaterThan(1);
  const pages = consolePages({ userAccess: { lists } });
  expect(pages.length).toBeGreaterThan(30);
  for (const { path, submit, form, show } of pages) {
    const url = `${server.issuer}/admin${path.replace(/:\w+/g, user.id)}`;
    const answers = {
      path,
      strangers: await Promise.all(
        strangers.map(async (browser) =>
          (await browser.send(url)).headers.get('location').includes('/oauth/authorize'),
        ),
      ),
      user: (await user.browser.send(url)).status,
      viewerRefused: (await viewer.browser.send(url)).status === 403,
    };
    expect(answers).toEqual({ path, strangers: [true, true], user: 403, viewerRefused: !!form });
    if (!submit) continue;
    const posts = [
      await send(strangers[1], url),
      await send(user.browser, url, userCsrf),
      await send(viewer.browser, url, viewerCsrf),
    ];
    expect([path, ...posts]).toEqual([path, 303, 403, 403]);
    expect(show ? [403, 404] : [403]).toContain(await send(admin.browser, url, viewerCsrf));
  }
  expect(await changes()).toEqual(before);
  expect((await viewer.browser.open(`/admin/users/${user.id}`)).dom.querySelectorAll('form')).toEqual([]);
  // The token that the viewer sent was a good one: with the role, it works.
  await api(`PATCH users/${viewer.id}`, { roles: [ADMIN] });
  expect(await send(viewer.browser, `${server.issuer}/admin/users/${user.id}/unlock`, viewerCsrf)).toBe(303);
});

test('losing the role takes effect at once, and a stale form does not give it back', async () => {
  const other = await inConsole(server, api);
  const open = () => admin.browser.open(`/admin/users/${other.id}/edit`);
  const [stale, theirs] = [await open(), await other.browser.open('/admin/new/user')];
  expect((await (await open()).submit({ access: 'none', roles: 'staff, night shift' })).text).toContain(
    'staff, night shift',
  );
  expect([
    (await theirs.submit({ email: 'late@example.com' })).status,
    (await theirs.reload()).status,
  ]).toEqual([403, 403]);

  const refused = await stale.submit({ firstName: 'Bea' });
  expect(refused.alert).toMatch(/changed while your page was open/);
  await refused.submit({ firstName: 'Bea' });
  expect(await api(`GET users/${other.id}`)).toMatchObject({
    firstName: 'Bea',
    roles: ['staff', 'night shift'],
  });
  const [{ actor }] = (await api(`GET audit?user=${other.id}`)).items;
  expect(actor).toBe(`user:${(await api(`GET users?q=${admin.email}`)).items[0].id}`);
});

test('a new app shows its secret once, and a double click rotates it once', async () => {
  const form = await (await admin.browser.open('/admin/new/app')).follow('Machine-to-machine');
  const refused = await form.submit({ client_name: 'Sync <job>', client_id: 'two words' });
  expect([refused.alert, refused.input('client_name').getAttribute('value')]).toEqual([
    expect.stringMatching(/no spaces/),
    'Sync <job>',
  ]);
  const page = await refused.submit({ client_id: 'sync' });
  const secretOn = ({ text }) => /OIDC_CLIENT_SECRET=([\w-]{43})/.exec(text)?.[1];
  expect([page.heading, secretOn(await page.reload())]).toEqual(['Sync <job>', undefined]);

  const rotation = await page.follow('Rotate the secret');
  const [rotated, twice] = [await rotation.submit(), await rotation.submit()];
  expect(twice.status).toBe(409);
  for (const shown of [page, rotated])
    expect(await machineToken(server, 'sync', secretOn(shown))).toBeDefined();
});

test("the log's export has every entry of the filter, and no cell that could run as a formula", async () => {
  const agents = ['=cmd|calc', '+1', '-1', '@SUM(1)', 'a;=1', 'a\t=1', 'a,"=1"'];
  for (const agent of agents)
    await typePassword(server, newPerson({ email: `=${agents.indexOf(agent)}@example.com` }), {
      browser: new Browser(server, { 'user-agent': agent }),
    });
  await server.sql(
    "insert into audit_log (type, details, created_at) select 'login.failed', '{}', now() - interval '1 day' from generate_series(1, 1100)",
  );
  const page = await admin.browser.open('/admin/log?type=login.failed');
  expect((await page.follow('Next page')).params).toEqual({
    type: 'login.failed',
    cursor: expect.any(String),
  });
  const response = await admin.browser.send(page.link('Export CSV'));
  expect(response.headers.get('content-disposition')).toMatch(/attachment/);
  const rows = parse(await response.text(), { columns: true, bom: true });
  expect(rows).toHaveLength(1100 + agents.length);
  expect(
    rows
      .slice(0, agents.length)
      .map(({ userAgent }) => userAgent)
      .reverse(),
  ).toEqual(["'=cmd|calc", "'+1", "'-1", "'@SUM(1)", "a;'=1", "a\t'=1", 'a,"=1"']);
  expect(rows[0].identifier).toBe("'=6@example.com");
});

test('a registration is approved from its list, and a message that failed is on the overview', async () => {
  const { person } = await beginRegistration(server);
  await server.mail.next(person.email);
  await server.mail.stop();
  const page = await (
    await admin.browser.open(`/admin/registrations?address=${person.email}`)
  ).press('Approve');
  expect([page.heading, page.text]).toEqual([person.email, expect.stringContaining('Approved')]);
  await eventually(
    async () => (await admin.browser.open('/admin')).text.includes(`${person.email} invitation`),
    'the failure',
  );
  await server.mail.start();
});

test('after twelve hours the console asks for a sign-in again, and an invitation lasts a day', async () => {
  const { link } = await json(server, 'admin', 'invite', 'late@example.com', '--viewer');
  clock.advance(12 * HOUR);
  const page = await admin.browser.open('/admin/keys');
  expect((await typeCode(server, admin, await page.submit(credentials(admin)))).heading).toBe('Signing keys');
  expect((await new Browser(server).open(link)).heading).toBe('Join the console');
  clock.advance(DAY / 2);
  expect((await new Browser(server).open(link)).status).toBe(410);
});
