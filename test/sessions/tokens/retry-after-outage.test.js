import { clock, HOUR, SECOND } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { post } from '../../support/app.js';
import { secondNode } from '../../support/command.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import { registered } from '../../support/people.js';
import { startRelay } from '../../support/relay.js';
import { eventually } from '../../support/wait.js';

const clients = [apiClient('mobile', 'body'), apiClient('once', 'body', { tokens: { grace: '0s' } })];

const atTokenEndpoint = {
  signIn: async (server) => (await registered(server)).tokens.refresh_token,
  async refresh(node, refresh_token) {
    const form = {
      grant_type: 'refresh_token',
      refresh_token,
      client_id: 'web',
      client_secret: 'web-secret',
    };
    const { status, body } = await post(node, '/oauth/token', form);
    return { status, token: body.refresh_token };
  },
};
const atJsonApi = (clientId) => ({
  signIn: async (server) => (await jsonApi(server, clientId).registered()).refreshToken,
  async refresh(node, refreshToken) {
    const { status, refreshToken: token } = await jsonApi(node, clientId).refresh({ refreshToken });
    return { status, token };
  },
});

function useFailingStore(store) {
  const [name, write] =
    store === 'Redis'
      ? ['REDIS_URL', /eval.*gatehouse:refresh:/is]
      : ['DATABASE_URL', /currentHash.*refresh:/s];
  const server = useServer({ store, settings: { clients } });
  let relay;
  beforeAll(async () => {
    relay = await startRelay(server.variables[name]);
    await server.restart({ env: { [name]: relay.url } });
  });
  afterAll(() => relay.stop());

  return {
    server,
    /** The store makes the write, and the app gets a 503. */
    async unconfirmed({ refresh }, token) {
      relay.loseAnswerTo(write);
      expect((await refresh(server, token)).status).toBe(503);
    },
    /** The store does not make the write. */
    async unwritten({ refresh }, token) {
      const freeze = (on) =>
        store === 'Redis'
          ? server.redis.use((redis) => redis.config('SET', 'min-replicas-to-write', on ? 1 : 0))
          : server.sql(
              on
                ? "alter table store add constraint frozen check (key not like 'refresh:%') not valid"
                : 'alter table store drop constraint frozen',
            );
      await freeze(true);
      const { status } = await refresh(server, token);
      await freeze(false);
      expect(status).toBeGreaterThanOrEqual(500);
    },
    loseAnswerTo: (command) => relay.loseAnswerTo(command),
  };
}

/** As an app does, it tries again for as long as it gets a 503. */
const answered = ({ refresh }, node, token) =>
  eventually(async () => {
    const answer = await refresh(node, token);
    return answer.status !== 503 && answer;
  }, 'an answer');

async function expectTakenForTheft(api, node, old, successor) {
  expect((await answered(api, node, old)).token).toBeUndefined();
  expect((await answered(api, node, successor)).token).toBeUndefined();
}

// First, since a second process has the real time.
describe.each(['PostgreSQL', 'Redis'])('on %s, with two processes and no grace time', (store) => {
  const { server, ...faults } = useFailingStore(store);
  const api = atJsonApi('once');

  test('a retry that one has answered is the last that either accepts', async () => {
    const other = await secondNode(server);
    for (const fail of [faults.unconfirmed, faults.unwritten]) {
      const token = await api.signIn(server);
      await fail(api, token);
      const retry = await answered(api, other, token);
      expect(retry.status).toBe(200);
      await expectTakenForTheft(api, server, token, retry.token);
    }
  });
});

describe.each([
  ['PostgreSQL', 'the token endpoint', atTokenEndpoint],
  ['PostgreSQL', 'the JSON API', atJsonApi('mobile')],
  ['Redis', 'the token endpoint', atTokenEndpoint],
  ['Redis', 'the JSON API', atJsonApi('mobile')],
])('on %s, at %s', (store, _, api) => {
  const { server, ...faults } = useFailingStore(store);

  test.each([
    ['unwritten', 1],
    ['unconfirmed', 5],
    ['unconfirmed', 3600],
  ])('after an %s refresh and a retry %i s later, the grace time runs from the retry', async (fault, gap) => {
    const token = await api.signIn(server);
    await faults[fault](api, token);
    clock.advance(gap * SECOND);
    const retry = await answered(api, server, token);
    expect(retry.status).toBe(200);
    clock.advance(6 * SECOND);
    expect(await answered(api, server, token)).toEqual(retry);
    clock.advance(4 * SECOND);
    await expectTakenForTheft(api, server, token, retry.token);
  });
});

describe('on PostgreSQL', () => {
  const { server, unconfirmed, loseAnswerTo } = useFailingStore('PostgreSQL');
  const api = atTokenEndpoint;

  test('a retry that gets a 503 too is not taken for an answered one', async () => {
    const token = await api.signIn(server);
    await unconfirmed(api, token);
    clock.advance(HOUR);
    loseAnswerTo(/graceEndsAt.*retried:|retried:.*graceEndsAt/s);
    expect((await api.refresh(server, token)).status).toBe(503);
    clock.advance(HOUR);
    expect((await answered(api, server, token)).status).toBe(200);
  });
});
