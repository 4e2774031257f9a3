import { Browser } from '../../support/browser.js';
import { useServer } from '../../support/gatehouse.js';
import { newPerson, registered } from '../../support/people.js';
import { readPage, terminal } from './operator-guide.js';

const [groups, invitations] = [readPage('guides/groups-and-roles'), readPage('guides/invitations')];
const server = useServer();
const type = (guide, heading, index) => terminal(server).type(guide.block(heading, 'sh', index));

test('a group gives its roles until it is deleted, and metadata is patched', async () => {
  const ana = await registered(server, { email: 'ana@example.com' });
  let { tokens } = ana;
  const roles = async () => (tokens = await server.web.refresh(tokens)).claims().roles;
  for (const step of [0, 1]) await type(groups, 'Give roles', step);
  expect(await type(groups, 'Give roles', 2)).toContain(groups.output('Give roles'));
  expect((await type(groups, 'Give roles', 3)).match(/ana@example\.com/g)).toHaveLength(2);
  expect(await roles()).toEqual(['user', 'editor', 'support']);
  await type(groups, 'Change or delete');
  expect(await roles()).toEqual(['user']);
  expect(await type(groups, 'Store metadata')).toContain(groups.output('Store metadata'));
});

test('an invited user joins while registration is closed, and arrives at the app with the roles', async () => {
  await server.restart({ settings: invitations.settings('Allow only invited users') });
  for (const step of [0, 1]) await type(invitations, 'Send an invitation', step);
  expect(await type(invitations, 'Resend or revoke')).toMatch(/bo@example\.com +reviewer +authors +web/);
  const browser = new Browser(server);
  const page = await browser.open((await server.mail.next('bo@example.com')).link);
  expect((await page.submit({ password: newPerson().password })).left).toBe(true);
  expect((await (await server.web.open(browser)).tokens()).claims().roles).toEqual(['reviewer', 'author']);
});
