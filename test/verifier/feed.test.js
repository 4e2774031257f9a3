import { createVerifier } from 'gatehouse-verifier';
import { clock, MINUTE } from '../support/clock.js';
import { stores, useServer } from '../support/gatehouse.js';
import { newVerifier } from '../support/gateway.js';
import { registered, resetPassword } from '../support/people.js';
import { eventually, times } from '../support/wait.js';
import { startWire } from '../support/wire.js';

const isFeed = (path) => path.endsWith('/revocations');

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store });
  let person, token, wire;
  const overWire = (options) => newVerifier(server, { baseUrl: wire.url, ...options });
  const signOut = () => person.browser.open(server.web.signOutUrl(person.tokens));
  beforeEach(async () => {
    [person, wire] = [await registered(server), await startWire(server.variables.PORT)];
    token = person.tokens.access_token;
  });
  afterEach(() => wire.stop());

  test('it makes no call for a request, counts its checks, and still comes to refuse a revoked token', async () => {
    const verifier = overWire();
    await verifier.feedIs(true);
    expect(await verifier.verify(token)).toMatchObject({ sub: person.id, roles: ['user'] });
    const calls = wire.requests.length;
    await times(100, () => verifier.verify(token));
    expect(verifier.stats()).toMatchObject({
      checks: 101,
      cacheHits: 100,
      fallbacks: 0,
      feedUp: true,
    });

    await server.web.revoke(token);
    await verifier.comesToSay(token, 'TOKEN_REVOKED');
    expect(wire.requests).toHaveLength(calls);
  });

  test('its cache is bounded, and what it hands out cannot be changed', async () => {
    const [verifier, other] = [
      overWire({ cacheSize: 1 }),
      (await server.web.refresh(person.tokens)).access_token,
    ];
    await verifier.feedIs(true);
    for (const one of [token, other, token]) await verifier.verify(one);
    expect(verifier.stats().cacheHits).toBe(0);
    const { roles } = await verifier.verify(token);
    expect(() => roles.push('admin')).toThrow();
  });

  test('from its first check it knows what was revoked before it started, but not what no longer matters', async () => {
    await server.web.revoke((await registered(server)).tokens.refresh_token);
    clock.advance(17 * MINUTE);
    ({ access_token: token } = await server.web.refresh(person.tokens));
    await signOut();
    const verifier = overWire({ whenFeedDown: 'allow' });
    expect(await verifier.says(token)).toBe('SESSION_REVOKED');
    expect(verifier.stats().revocations).toBe(1);
  });

  test("a third party's offline token outlasts signing out, and not a reset", async () => {
    const page = await (await server.app('partner')).open(person.browser, { scope: 'openid offline_access' });
    const [offline, verifier] = [(await (await page.press('Allow')).tokens()).access_token, overWire()];
    await signOut();
    await verifier.comesToSay(token, 'SESSION_REVOKED');
    expect(await verifier.says(offline)).toBe('ok');
    await resetPassword(server, person);
    await verifier.comesToSay(offline, 'SESSION_REVOKED');
  });

  test('it notices a silent feed, reconnects by itself, and has missed nothing', async () => {
    const verifier = overWire({ maxSilence: 1000, whenFeedDown: 'allow' });
    await verifier.feedIs(true);
    wire.silence();
    await signOut();
    await verifier.feedIs(false);
    await verifier.comesToSay(token, 'SESSION_REVOKED');
    expect(verifier.errors).toEqual([expect.stringContaining('gone silent')]);
    expect(verifier.stats().reconnects).toBeGreaterThan(0);
  });

  test("it misses nothing when Gatehouse's own line to PostgreSQL breaks", async () => {
    const verifier = overWire({ whenFeedDown: 'allow' });
    await verifier.feedIs(true);
    await server.sql(
      "select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'gatehouse-listener' and datname = current_database()",
    );
    await signOut();
    await verifier.comesToSay(token, 'SESSION_REVOKED');
    await verifier.feedIs(true);
  });

  test('with the feed down, "introspect" asks about each token, and refuses if that fails too', async () => {
    wire.refuse = isFeed;
    const verifier = overWire();
    expect(await verifier.says(token)).toBe('ok');
    wire.refuse = () => true;
    expect(await verifier.says(token)).toBe('UNAVAILABLE');
    wire.refuse = isFeed;
    await signOut();
    expect(await verifier.says(token)).toBe('TOKEN_REVOKED');
    expect(verifier.stats()).toMatchObject({ fallbacks: 3, feedUp: false });
  });

  test('through an outage "allow" keeps serving, though not what it knows is revoked, and "deny" refuses', async () => {
    const [allow, deny] = [overWire({ whenFeedDown: 'allow' }), overWire({ whenFeedDown: 'deny' })];
    const unseen = (await server.web.refresh(person.tokens)).access_token;
    await server.web.revoke(token);
    await Promise.all([allow.comesToSay(token, 'TOKEN_REVOKED'), deny.feedIs(true)]);

    await server.pause();
    await Promise.all([allow.feedIs(false), deny.feedIs(false)]);
    clock.advance(11 * MINUTE);
    expect([await allow.says(unseen), await allow.says(token), await deny.says(unseen)]).toEqual([
      'ok',
      'TOKEN_REVOKED',
      'UNAVAILABLE',
    ]);
    await server.restart();
    await deny.comesToSay(unseen, 'ok');
  });

  test('wrong credentials are reported, and are no outage to be allowed through', async () => {
    const verifier = overWire({ clientSecret: 'wrong', whenFeedDown: 'allow' });
    expect(await verifier.says(token)).toBe('UNAVAILABLE');
    await eventually(() => verifier.stats().reconnects > 1, 'more attempts');
    expect(verifier.errors).toEqual([expect.stringContaining('refused clientId and clientSecret')]);
  });

  test('once closed, it refuses', async () => {
    const verifier = overWire({ whenFeedDown: 'allow' });
    await verifier.verify(token);
    await verifier.close();
    expect(await verifier.says(token)).toBe('UNAVAILABLE');
  });
});

test.each([
  [{ audience: undefined }, 'audience is required'],
  [{ issuer: 'id.example' }, 'issuer must be an http or https URL'],
  [{ whenFeedDown: 'ignore' }, 'whenFeedDown must be'],
  [{ cacheSize: -1 }, 'cacheSize must be a whole number'],
])('the options %j are refused by name', (wrong, message) => {
  expect(() =>
    createVerifier({
      issuer: 'http://127.0.0.1:1',
      audience: 'a',
      clientId: 'b',
      clientSecret: 'c',
      ...wrong,
    }),
  ).toThrow(message);
});
