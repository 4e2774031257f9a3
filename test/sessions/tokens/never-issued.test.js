import { createHmac, hash, hkdfSync, randomBytes } from 'node:crypto';
import { EVERYTHING } from '../../support/app.js';
import { clock, MINUTE } from '../../support/clock.js';
import { stores, useServer, withServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { registered } from '../../support/people.js';

const settings = { clients: [apiClient('mobile', 'body')] };
const refused = { error: 'invalid_grant' };
const NEW_SECRET = 'the secret that follows the first one';

const digest = (text) => hash('sha256', text, 'base64url');
const bytesOf = (token) => Buffer.from(token, 'base64url');

/** A well-formed token of the same family. */
function sibling(token, generation, secret = randomBytes(24)) {
  const body = Buffer.concat([bytesOf(token).subarray(0, 20), secret], 44);
  body.writeUInt32BE(generation, 16);
  return Buffer.concat([body, hash('sha256', body, 'buffer')], 48).toString('base64url');
}

/** Refreshes `count` times, each after the grace time, and gives every refresh token from `token` on. */
async function chainFrom(server, token, count) {
  const chain = [token];
  while (chain.length <= count) {
    chain.push((await server.web.refresh({ refresh_token: chain.at(-1) })).refresh_token);
    clock.advance(MINUTE);
  }
  return chain;
}

async function expectTakenForTheft(server, old, newest) {
  expect(await server.web.introspect(newest)).toMatchObject({ active: true });
  await expect(server.web.refresh({ refresh_token: old })).rejects.toMatchObject(refused);
  expect(await server.web.introspect(newest)).toEqual({ active: false });
}

async function expectIgnored(server, madeUp, newest) {
  await expect(server.web.refresh({ refresh_token: madeUp })).rejects.toMatchObject(refused);
  expect(await server.web.introspect(newest)).toMatchObject({ active: true });
}

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store, settings });

  describe.each([
    ['in the grace time', 0],
    ['after the grace time', MINUTE],
  ])('%s, a refresh token that was never issued', (_, wait) => {
    const generations = [0, 1, 6, 7, 8, 9];

    test.each([
      [
        'token',
        (token) => expect(server.web.refresh({ refresh_token: token })).rejects.toMatchObject(refused),
      ],
      ['revocation', (token) => server.web.revoke(token)],
      ['introspection', (token) => expect(server.web.introspect(token)).resolves.toEqual({ active: false })],
    ])('changes nothing at the %s endpoint', async (_, present) => {
      const person = await registered(server);
      let { tokens } = person;
      for (let round = 0; round < 8; round++) tokens = await server.web.refresh(tokens);
      clock.advance(wait);
      for (const generation of generations) await present(sibling(tokens.refresh_token, generation));

      expect(await server.web.stillWorks(tokens)).toEqual(EVERYTHING);
      expect(
        await server.sql("select type from audit_log where type like 'token.re%' and account_id = $1", [
          person.id,
        ]),
      ).toEqual([]);
    });

    test.each(['refresh', 'logout'])('changes nothing at /v1/auth/%s', async (path) => {
      const api = jsonApi(server);
      let tokens = await api.registered();
      for (let round = 0; round < 8; round++) tokens = await api.refresh(tokens);
      clock.advance(wait);
      const answers = [];
      for (const generation of generations)
        answers.push(await api.post(path, { refreshToken: sibling(tokens.refreshToken, generation) }));

      expect((await api.refresh(tokens)).status).toBe(200);
      const ofNoFamily = await api.post(path, { refreshToken: sibling('A'.repeat(64), 0) });
      expect(new Set(answers.map(refusal))).toEqual(new Set([refusal(ofNoFamily)]));
    });
  });

  test('a used token proves nothing for another generation, or for another family', async () => {
    const chain = await chainFrom(server, (await registered(server)).tokens.refresh_token, 4);
    const other = await chainFrom(server, (await registered(server)).tokens.refresh_token, 2);
    await expectIgnored(server, sibling(chain[1], 2, bytesOf(chain[1]).subarray(20)), chain[4]);
    await expectIgnored(server, sibling(chain[1], 1, bytesOf(other[1]).subarray(20)), chain[4]);
    await expectTakenForTheft(server, chain[1], chain[4]);
  });
});

test('a reuse is caught after the secret has changed, and the previous one is gone', () =>
  withServer({}, async (server) => {
    const chains = [];
    while (chains.length < 3)
      chains.push(await chainFrom(server, (await registered(server)).tokens.refresh_token, 3));
    for (const previous of [server.variables.GATEHOUSE_SECRET, undefined]) {
      await server.restart({ env: { GATEHOUSE_SECRET: NEW_SECRET, GATEHOUSE_SECRET_PREVIOUS: previous } });
      for (const chain of chains) chain.push(...(await chainFrom(server, chain.pop(), 2)));
    }
    for (const [index, generation] of [0, 1, 4].entries()) {
      const chain = chains[index];
      await expectIgnored(server, sibling(chain[0], generation), chain.at(-1));
      await expectTakenForTheft(server, chain[generation], chain.at(-1));
    }
  }));

describe('a family that an earlier version has rotated', () => {
  const server = useServer();
  const firstToken = async (on = server) => (await registered(on)).tokens.refresh_token;

  function earlierSuccessor(on, token) {
    const key = hkdfSync('sha256', on.variables.GATEHOUSE_SECRET, 'gatehouse', 'refresh-token', 32);
    const secret = createHmac('sha256', Buffer.from(key)).update(token).digest();
    return sibling(token, bytesOf(token).readUInt32BE(16) + 1, secret);
  }

  /** Rotates as that version does: no tag in a token, and only the fields that it knows in the record. */
  async function rotatedEarlier(token, count, { on = server, graceEndsAt = 0 } = {}) {
    const name = `refresh:${digest(bytesOf(token).toString('base64url', 0, 16))}`;
    const [{ value }] = await on.sql('select value from store where key = $1', [name]);
    const { payload, place, currentHash, recent } = JSON.parse(value);
    expect([place, currentHash]).toEqual([bytesOf(token).readUInt32BE(16), digest(token)]);
    const chain = [token];
    while (chain.length <= count) chain.push(earlierSuccessor(on, chain.at(-1)));
    const family = {
      payload,
      place: place + count,
      currentHash: digest(chain.at(-1)),
      recent: [...(graceEndsAt ? recent : []), { hash: digest(chain.at(-2)), graceEndsAt }],
    };
    await on.sql('update store set value = $2 where key = $1', [name, JSON.stringify(family)]);
    return chain;
  }

  test.each([0, 23])(
    'tells a reuse from a token that was never issued, %i refreshes later',
    async (later) => {
      for (const generation of [0, 500, 899, 900]) {
        const chain = await rotatedEarlier(await firstToken(), 901);
        const newest = (await chainFrom(server, chain.at(-1), later)).at(-1);
        await expectIgnored(server, sibling(newest, generation), newest);
        await expectTakenForTheft(server, chain[generation], newest);
      }
    },
  );

  test('refuses a token from more than 1,000 refreshes before the upgrade, and ends nothing for it', async () => {
    const chain = await rotatedEarlier(await firstToken(), 1002);
    await expectIgnored(server, chain[0], chain.at(-1));
    await expectTakenForTheft(server, chain[1], chain.at(-1));
  });

  test('gets the successors that such a node can derive too, for as long as a rolling upgrade may last', async () => {
    const [, token] = await rotatedEarlier(await firstToken(), 1);
    const chain = await chainFrom(server, token, 21);
    const derivable = chain.slice(1).map((next, index) => next === earlierSuccessor(server, chain[index]));
    expect(derivable).toEqual([...Array(20).fill(true), false]);
  });

  test("still knows this version's tokens from before that", async () => {
    const chain = await chainFrom(server, await firstToken(), 3);
    const after = await chainFrom(server, (await rotatedEarlier(chain[3], 3)).at(-1), 2);
    await expectTakenForTheft(server, chain[1], after.at(-1));
  });

  test('gives the newest token in the grace time, whichever versions came between', async () => {
    const first = await firstToken();
    const second = (await server.web.refresh({ refresh_token: first })).refresh_token;
    const [, third] = await rotatedEarlier(second, 1, { graceEndsAt: clock.now() + MINUTE });
    const { refresh_token: newest } = await server.web.refresh({ refresh_token: third });
    for (const refresh_token of [first, second, third])
      expect((await server.web.refresh({ refresh_token })).refresh_token).toBe(newest);
  });

  test('catches a reuse from under the previous secret', () =>
    withServer({}, async (on) => {
      const chain = await rotatedEarlier(await firstToken(on), 9, { on });
      await on.restart({
        env: { GATEHOUSE_SECRET: NEW_SECRET, GATEHOUSE_SECRET_PREVIOUS: on.variables.GATEHOUSE_SECRET },
      });
      await expectTakenForTheft(on, chain[2], (await chainFrom(on, chain.at(-1), 2)).at(-1));
    }));
});
