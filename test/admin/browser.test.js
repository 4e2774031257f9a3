import { fill, follow, press, tour, useChromium } from '../support/chromium.js';
import { withTotp } from '../support/factors.js';
import { useServer } from '../support/gatehouse.js';
import { beginRegistration, newPerson, registered, typePassword } from '../support/people.js';
import { useReceiver } from '../support/receiver.js';
import { eventually } from '../support/wait.js';

const [crm, gone] = [await useReceiver(() => 500), await useReceiver(() => 410)];
const secret = `whsec_${btoa('the secret that signs the webhooks')}`;
const server = useServer({
  settings: {
    roles: { editor: { description: 'Edits orders', permissions: ['orders:read'] } },
    clients: [{ client_id: 'wiki', client_name: 'Wiki', access: { groups: ['staff'], roles: ['editor'] } }],
    webhooks: [
      { name: 'CRM <b>', url: crm.url, secret, events: ['user.created', 'account.locked'] },
      { url: gone.url, secret, events: ['user.*'] },
    ],
  },
});
const chromium = useChromium();

test('every page of the console is accessible, fits a phone and keeps to its CSP', async () => {
  const person = await withTotp(await registered(server, { firstName: '<img src=x>' }));
  for (let tries = 0; tries < 5; tries++)
    await typePassword(server, { ...person, password: 'a wrong guess' });
  await beginRegistration(server);
  await server.sql(`insert into audit_log (type, details, created_at)
    select (array['login.succeeded', 'login.succeeded', 'login.succeeded', 'login.failed', 'user.created'])[1 + n % 5], '{}',
      now() - interval '1 hour' - power(n * 7919 % 1000 / 1000.0, 1.5) * interval '29 days' from generate_series(1, 997) as n`);

  const [page, admin] = [await chromium.open(), newPerson()];
  const { see, faults } = tour(page);
  await page.goto(await server.firstAdminLink());
  await see('admin-first', 'Create the first admin');
  await fill(page, { username: admin.email, 'new-password': admin.password });
  await press(page, 'Continue');
  await fill(page, { 'one-time-code': (await server.mail.next(admin.email, /sign-in code/)).code });
  await page.keyboard.press('Enter');
  await page.getByRole('heading', { name: 'Overview' }).waitFor();
  server.mail.refuse = () =>
    Object.assign(new Error('Email address is not verified.'), { responseCode: 554 });
  await beginRegistration(server);
  await eventually(
    async () => (await page.reload(), page.locator('.faults h2', { hasText: 'Mail' }).count()),
    'the fault',
  );
  await see('admin-overview', 'Overview');
  server.mail.refuse = undefined;

  await follow(page, 'Groups');
  await follow(page, 'New group');
  await page.getByLabel('Name', { exact: true }).fill('staff');
  await page.getByLabel(/^Description/).fill('Everyone who works here');
  await page.getByLabel(/^Roles/).fill('editor, support');
  await press(page, 'Create group');
  await page.getByLabel('Add a member').fill(person.email);
  await press(page, 'Add');
  await see('admin-group', 'staff');
  await follow(page, 'Edit');
  await see('admin-group-form', 'Edit group');
  await page.getByRole('navigation').getByRole('link', { name: 'Groups' }).click();
  await see('admin-groups', 'Groups');

  await follow(page, 'Invitations');
  const invitee = newPerson();
  for (const { email } of [invitee, admin]) {
    await follow(page, 'Invite someone');
    await page.getByLabel('Email address').fill(email);
    await page.getByLabel(/^Groups/).fill('staff');
    await page.getByLabel('App').selectOption('Wiki');
    if (email === admin.email) await see('admin-invitation-form', 'Invite someone');
    await press(page, 'Send invitation');
  }
  await see('admin-invitations', 'Invitations');
  for (const [name, { email }] of Object.entries({ new: invitee, accept: admin })) {
    await page.goto((await server.mail.next(email, /invited/)).link);
    await see(`invitation-${name}`, 'Join Wiki');
  }
  await page.goto(`${server.issuer}/admin`);

  await follow(page, 'Users');
  await see('admin-users', 'Users');
  await follow(page, person.email);
  await follow(page, 'Add to a group');
  await see('admin-add-to-group', 'Add to a group');
  await follow(page, 'Cancel');
  await follow(page, 'Add: App metadata');
  await page.getByLabel('JSON').fill('{"plan": "pro", "tenant": "acme"}');
  await server.sql(`update accounts set app_metadata = '{"plan": "free"}' where id = $1`, [person.id]);
  await press(page, 'Save');
  await see('admin-metadata', 'App metadata');
  await press(page, 'Replace it with mine');
  await see('admin-user', person.email);
  await follow(page, 'Edit');
  await page.getByLabel(/^Email address/).fill('nobody');
  await press(page, 'Save');
  await see('admin-user-form', 'Edit user');
  await follow(page, 'Cancel');
  await follow(page, 'Disable');
  await see('admin-confirm', `Disable ${person.email}?`);
  await press(page, 'Disable');

  await follow(page, 'APIs');
  await follow(page, 'New API');
  await page.getByLabel('Audience').fill('https://stock.example');
  await page.getByLabel(/^Scopes/).fill('stock:read\nstock:write');
  await page.getByLabel('Role-based access').check();
  await press(page, 'Create API');
  await see('admin-api', 'https://stock.example');
  await follow(page, 'Apps');
  await see('admin-apps', 'Apps');
  await follow(page, 'New app');
  await see('admin-kinds', 'New app');
  await follow(page, 'Web');
  await page.getByLabel('Name', { exact: true }).fill('Shop');
  await page.getByLabel(/^Redirect URIs/).fill('https://shop.example/callback');
  await page.getByLabel('https://stock.example').check();
  await see('admin-app-form', 'New app');
  await press(page, 'Create app');
  await see('admin-app', 'Shop');
  expect(await page.locator('.paste').innerText()).toContain(
    "OIDC_SCOPE='openid profile email stock:read stock:write'",
  );
  await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
  await press(page, 'Copy');
  const pasted = await page.evaluate(() => navigator.clipboard.readText());
  expect(pasted).toBe(await page.locator('.paste').innerText());
  const request = {
    client_id: /CLIENT_ID=(.*)/.exec(pasted)[1],
    redirect_uri: 'https://shop.example/callback/',
  };
  await fetch(`${server.issuer}/oauth/authorize?${new URLSearchParams(request)}`);
  await follow(page, 'Check again');
  await see('admin-app-problems', 'Shop');
  await follow(page, 'Edit');
  await page.getByLabel(/^Custom claims/).fill('tenant: { value: acme }');
  await see('admin-app-edit', 'Edit app');
  await press(page, 'Save');
  await follow(page, 'Preview tokens');
  await page.getByLabel('User').fill(admin.email);
  await press(page, 'Preview');
  await see('admin-app-tokens', 'Preview tokens');

  for (const [link, title] of [
    ['Pending', 'Pending registrations'],
    ['Audit log', 'Audit log'],
    ['Messages', 'Messages'],
    ['Webhooks', 'Webhooks'],
    ['Keys', 'Signing keys'],
  ]) {
    await follow(page, link);
    await see(`admin-${link.split(' ').at(-1).toLowerCase()}`, title);
  }
  await follow(page, 'Webhooks');
  await page.getByRole('link', { name: 'Send failed again' }).click();
  await see('admin-resend', 'Send failed deliveries to CRM <b> again?');
  expect(faults).toEqual([]);
}, 180_000);
