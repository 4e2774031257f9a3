import { parse } from 'yaml';
import { ADMIN, adminClient, machineToken } from '../../admin/support.js';
import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { eventually } from '../../support/wait.js';
import { readPage, terminal } from './operator-guide.js';

const HOOK_SECRET = `whsec_${btoa('the secret of the webhook in the guide')}`;
const receiver = await useReceiver();
const server = useServer({ settings: { clients: [adminClient] } });
const guide = () =>
  readPage('guides/settings', (text) =>
    text.replaceAll('http://localhost:3000', server.issuer).replaceAll('http://127.0.0.1:4000', receiver.url),
  );
const type = (commands, more) =>
  terminal({ folder: server.folder, variables: { ...server.variables, ...more } }).type(commands);
const follow = (heading, index, more) => type(guide().block(heading, 'sh', index), more);

test('sign-up is closed and opened again', async () => {
  expect(await follow('Change a setting')).toContain(guide().output('Change a setting'));
  expect(await type('gatehouse settings list')).toMatch(/^registration +stored/m);
  expect(await follow('Change a setting', 1)).toContain('back to its default');
});

test('the admin API replaces a section', async () => {
  const TOKEN = await machineToken(server, 'ops', 'ops-secret', { scope: ADMIN });
  expect(JSON.parse(await follow('Use the admin API', 0, { TOKEN })).value.access).toBe('5m');
  expect((await registered(server)).tokens.expires_in).toBe(300);
});

test('a webhook is added with its secret, keeps it through a change, and is exported without it', async () => {
  await follow('Set a secret', 0, { HOOK_SECRET });
  await type("gatehouse settings set 'webhooks[0].events' '[user.*]'");
  await eventually(async () => (await registered(server)) && receiver.all.length > 0, 'a delivery');
  const exported = await follow('Move settings');
  expect(parse(exported).webhooks).toMatchObject([{ secret: '${WEBHOOKS_0_SECRET}', events: ['user.*'] }]);
  expect(exported).not.toContain(HOOK_SECRET);
});

test('a change that would lock the admin out needs --force, and a reset does not', async () => {
  await server.sql('update accounts set roles = $1', [[ADMIN]]);
  const change = 'gatehouse settings set sign_in.methods [passkey]';
  await expect(type(`set -f; ${change}`)).rejects.toThrow('would lock every admin out');
  expect(await type(`set -f; ${change} --force`)).toContain('Saved');
  expect(await follow('Changes that would lock')).toContain('back to its default');
});
