import { hash } from 'node:crypto';
import { EVERYTHING, post } from '../../support/app.js';
import { clock, DAY, HOUR, SECOND } from '../../support/clock.js';
import { stores, useServer, withServer } from '../../support/gatehouse.js';
import { gatewaySays } from '../../support/gateway.js';
import { registered } from '../../support/people.js';
import { times } from '../../support/wait.js';

const clients = [
  { client_id: 'once', tokens: { grace: '0s' } },
  { client_id: 'steady', tokens: { rotate: false, access: '2h', refresh: '16h' } },
  { client_id: 'brief', tokens: { session_max: '2d' } },
];
const refused = { error: 'invalid_grant' };

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store, settings: { clients } });
  let person;
  beforeEach(async () => (person = await registered(server)));

  async function signInTo(clientId) {
    const app = await server.app(clientId);
    return { app, tokens: await (await app.open(person.browser)).tokens() };
  }

  test('an app whose answer was lost tries again, and gets the same successor, or the newest', async () => {
    const lost = await server.web.refresh(person.tokens);
    expect((await server.web.refresh(person.tokens)).refresh_token).toBe(lost.refresh_token);
    const newest = await server.web.refresh(await server.web.refresh(lost));
    expect((await server.web.refresh(person.tokens)).refresh_token).toBe(newest.refresh_token);
    expect(await server.web.introspect(person.tokens.refresh_token)).toEqual({ active: false });
    expect(await server.web.stillWorks(newest)).toEqual(EVERYTHING);
  });

  test('the grace time runs from the first use; after it a reuse ends the family, is recorded once, and is mailed', async () => {
    const sibling = await (await server.web.open(person.browser)).tokens();
    const successor = await server.web.refresh(person.tokens);
    clock.advance(5 * SECOND);
    await server.web.refresh(person.tokens);
    clock.advance(5 * SECOND);
    expect(await times(5, () => server.web.refresh(person.tokens).catch(({ error }) => error))).toEqual(
      Array(5).fill('invalid_grant'),
    );

    expect(await server.web.stillWorks(successor)).toEqual([]);
    expect(await gatewaySays(server, person.tokens.access_token)).toBe('TOKEN_REVOKED');
    expect(await server.web.stillWorks(sibling)).toEqual(EVERYTHING);
    expect(
      await server.sql("select client_id from audit_log where type = 'token.reused' and account_id = $1", [
        person.id,
      ]),
    ).toEqual([{ client_id: 'web' }]);
    await server.settled();
    expect(server.mail.to(person.email, /signed you out of Acme Web/)).toHaveLength(1);
  });

  test('each token of a quick chain has a grace time of its own', async () => {
    const chain = [person.tokens];
    for (let round = 0; round < 3; round++) {
      chain.push(await server.web.refresh(chain.at(-1)));
      clock.advance(3.5 * SECOND);
    }
    expect((await server.web.refresh(chain[1])).refresh_token).toBe(chain[3].refresh_token);
    await expect(server.web.refresh(chain[0])).rejects.toMatchObject(refused);
    expect(await server.web.stillWorks(chain[3])).toEqual([]);
  });

  test('in the grace time, a token with the right family and place and a wrong secret gets nothing', async () => {
    const newest = await server.web.refresh(await server.web.refresh(person.tokens));
    for (const place of [0, 1]) {
      const body = Buffer.from(person.tokens.refresh_token, 'base64url').subarray(0, 44).fill(0, 16);
      body.writeUInt32BE(place, 16);
      const madeUp = Buffer.concat([body, hash('sha256', body, 'buffer')], 48).toString('base64url');
      await expect(server.web.refresh({ refresh_token: madeUp })).rejects.toMatchObject(refused);
      expect(await server.web.introspect(madeUp)).toEqual({ active: false });
    }
    expect(await server.web.stillWorks(newest)).toEqual(EVERYTHING);
  });

  test('a reuse is caught however old the token, and a garbled token ends nothing', async () => {
    let { tokens } = person;
    for (let round = 0; round < 4; round++) {
      clock.advance(5 * DAY);
      tokens = await server.web.refresh(tokens);
    }
    for (const at of [3, 24, 40, 63]) {
      const garbled = [...person.tokens.refresh_token]
        .with(at, person.tokens.refresh_token[at] === 'A' ? 'B' : 'A')
        .join('');
      await expect(server.web.refresh({ refresh_token: garbled })).rejects.toMatchObject(refused);
    }
    tokens = await server.web.refresh(tokens);
    await expect(server.web.refresh(person.tokens)).rejects.toMatchObject(refused);
    expect(await server.web.stillWorks(tokens)).toEqual([]);
  });

  test('with no grace, one of 20 parallel refreshes succeeds', async () => {
    const { app, tokens } = await signInTo('once');
    const results = await times(20, () =>
      app.refresh(tokens).then(
        () => 'tokens',
        ({ error }) => error,
      ),
    );
    expect(results.sort()).toEqual([...Array(19).fill('invalid_grant'), 'tokens']);
  });

  test('if the old token cannot be marked used, nothing is issued, and it works later', async () => {
    const readOnly = (on) =>
      store === 'Redis'
        ? server.redis.use((redis) => redis.config('SET', 'min-replicas-to-write', on ? 1 : 0))
        : server.sql(
            on
              ? "alter table store add constraint frozen check (key not like 'refresh:%') not valid"
              : 'alter table store drop constraint frozen',
          );
    await readOnly(true);
    const form = {
      grant_type: 'refresh_token',
      refresh_token: person.tokens.refresh_token,
      client_id: 'web',
      client_secret: 'web-secret',
    };
    const { status, body } = await post(server, '/oauth/token', form);
    await readOnly(false);
    expect(status).toBeGreaterThanOrEqual(500);
    expect(Object.keys(body)).toEqual(['error', 'error_description']);
    clock.advance(60 * SECOND);
    expect(await server.web.stillWorks(person.tokens)).toEqual(EVERYTHING);
  });

  test('someone who stays active stays signed in up to session_max, and no token outlasts it', async () => {
    let { tokens } = person;
    for (let day = 6; day < 90; day += 6) {
      clock.advance(6 * DAY);
      tokens = await server.web.refresh(tokens);
    }
    clock.advance(6 * DAY - 300 * SECOND);
    tokens = await server.web.refresh(tokens);
    expect(tokens.expires_in).toBeLessThanOrEqual(300);
    clock.advance(300 * SECOND);
    expect(await server.web.stillWorks(tokens)).toEqual([]);
  });

  test('a token that goes unused for a week lapses', async () => {
    clock.advance(7 * DAY);
    await expect(server.web.refresh(person.tokens)).rejects.toMatchObject(refused);
  });

  test("a client's own session_max ends its tokens and asks for a sign-in, and leaves other clients be", async () => {
    const { app, tokens } = await signInTo('brief');
    clock.advance(2 * DAY);
    await expect(app.refresh(tokens)).rejects.toMatchObject(refused);
    expect((await app.open(person.browser)).heading).toBe('Sign in');
    expect((await server.web.refresh(person.tokens)).claims().sub).toBe(person.id);
  });

  test('rotate: false keeps the same token and extends it', async () => {
    const { app, tokens } = await signInTo('steady');
    for (let round = 0; round < 3; round++) {
      clock.advance(15 * HOUR);
      const answers = await times(3, () => app.refresh(tokens));
      for (const answer of answers)
        expect(answer).toMatchObject({ refresh_token: tokens.refresh_token, expires_in: 7200 });
    }
    clock.advance(16 * HOUR);
    await expect(app.refresh(tokens)).rejects.toMatchObject(refused);
  });

  test('a disabled account is refused', async () => {
    await server.sql("update accounts set status = 'disabled' where id = $1", [person.id]);
    await expect(server.web.refresh(person.tokens)).rejects.toMatchObject(refused);
  });

  test("a session's mark lasts as long as its longest access token, and then goes", async () => {
    const { app, tokens } = await signInTo('steady');
    await person.browser.open(app.signOutUrl(tokens));
    const marks = async () => (
      await server.tidy(),
      server.sql('select 1 from revocations where id = $1', [tokens.claims().sid])
    );
    clock.advance(2 * HOUR - 30 * SECOND);
    expect([await marks(), await app.introspect(tokens.access_token)]).toEqual([
      [expect.anything()],
      { active: false },
    ]);
    clock.advance(120 * SECOND);
    expect([await marks(), await app.stillWorks(tokens)]).toEqual([[], []]);
  });
});

test("a family's record serves earlier versions, which list every token in grace, and theirs serves this one", () =>
  withServer({}, async (server) => {
    const chain = [(await registered(server)).tokens];
    while (chain.length < 9) chain.push(await server.web.refresh(chain.at(-1)));
    const hashes = chain.slice(0, -1).map(({ refresh_token }) => hash('sha256', refresh_token, 'base64url'));
    const [{ key, value }] = await server.sql("select key, value from store where key like 'refresh:%'");
    const { earlier, recent, ...family } = JSON.parse(value);
    expect(recent.map((used) => used.hash)).toEqual(hashes.slice(-5));
    expect((await server.web.refresh(chain[0])).refresh_token).toBe(chain[8].refresh_token);

    const all = [...earlier.map((graceEndsAt, place) => ({ hash: hashes[place], graceEndsAt })), ...recent];
    await server.sql('update store set value = $2 where key = $1', [
      key,
      JSON.stringify({ ...family, recent: all }),
    ]);
    const next = await server.web.refresh(chain[8]);
    expect((await server.web.refresh(chain[0])).refresh_token).toBe(next.refresh_token);
  }));
