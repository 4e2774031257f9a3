import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';
import { readPage, terminal } from './operator-guide.js';

const guide = readPage('guides/api-keys');
const { apis } = guide.settings('1. ');
const server = useServer({ settings: { apis: [...apis, { audience: 'https://billing.example' }] } });

test('a key from the command line passes the gateway check', async () => {
  const { id } = await registered(server, { email: 'ana@example.com' });
  const type = (step, more) =>
    terminal({ folder: server.folder, variables: { ...server.variables, ...more } }).type(
      guide.block(step, 'sh'),
    );
  const [API_KEY] = /gate_key_\w+/.exec(await type('2. '));
  expect(await type('3. ', { API_KEY, ISSUER: server.issuer })).toContain(`X-User-Id: ${id}`);
});
