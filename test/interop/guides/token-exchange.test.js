import { decodeJwt } from 'jose';
import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';
import { readPage, terminal } from './operator-guide.js';

const guide = readPage('guides/token-exchange');
const server = useServer({
  env: { ORDERS_SECRET: 'the-secret-of-orders' },
  settings: { clients: guide.clients('1. '), apis: guide.settings('1. ').apis },
});

test('the orders API gets a token for the billing API', async () => {
  const { id, tokens } = await registered(server);
  const variables = { ...server.variables, ISSUER: server.issuer, USER_TOKEN: tokens.access_token };
  const output = await terminal({ folder: server.folder, variables }).type(guide.block('2. ', 'sh'));
  expect(output).toContain(guide.output('2. '));
  expect(decodeJwt(JSON.parse(output).access_token)).toMatchObject({ sub: id, act: { sub: 'orders' } });
});
