import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { adminApi, adminClient, machineToken } from '../../admin/support.js';
import { connectApp, post } from '../../support/app.js';
import { clock, DAY, HOUR, MINUTE } from '../../support/clock.js';
import { gatehouse } from '../../support/command.js';
import { openFeed } from '../../support/feed.js';
import { stores, withServer } from '../../support/gatehouse.js';
import { API_CLIENT, gatewaySays, newVerifier } from '../../support/gateway.js';
import { registered } from '../../support/people.js';
import { newDatabase, scratchFolder } from '../../support/services.js';
import { ORDERS } from '../../support/settings.js';

const { load } = globalThis.outside;
const { loadConfig } = await load('server/config/config.js');
const { Lifecycle } = await load('server/kernel/lifecycle.js');
const { createLog } = await load('server/kernel/log.js');
const { makeBackup, restoreBackup } = await load('server/wiring/backup.js');

const WAIT = 10 * MINUTE;
const tokens = { access: '2h' };
const batch = { client_id: 'batch', grant_types: ['client_credentials'], apis: [ORDERS], tokens };
const notes = { client_id: 'notes', first_party: false, apis: [ORDERS], tokens };
const listed = { clients: [adminClient, batch, notes] };
const unlisted = { clients: [adminClient] };

const WORKS = ['ok', true, 'ok'];
const REFUSED = ['INVALID_TOKEN', false, 'INVALID_TOKEN'];

/** What the gateway check, introspection and a verifier that has just started say. */
async function answersTo(server, token) {
  const { body } = await post(server, '/oauth/introspect', { token }, API_CLIENT);
  return [await gatewaySays(server, token), body.active, await newVerifier(server).says(token)];
}

const batchToken = (server) => machineToken(server, 'batch', 'batch-secret');
const allow = async (app, { browser }) =>
  (await (await (await app.open(browser)).press('Allow')).tokens()).access_token;
const removals = async (server) =>
  (await adminApi(server)('GET audit?type=client.deleted')).items
    .map(({ clientId, details }) => `${clientId} ${details.reason}`)
    .sort();

async function pass(time, ...nodes) {
  clock.advance(time);
  for (const node of nodes) await node.tidy();
}

async function remove(server, settings = unlisted) {
  await server.restart({ settings });
  await pass(WAIT, server);
}

/** What `backup` and `restore` call, on the tests' clock. */
async function operate({ variables, folder }, work) {
  const log = await createLog('silent');
  const lifecycle = new Lifecycle(log);
  return work({ config: loadConfig(variables, folder), lifecycle, clock, log }).finally(() =>
    lifecycle.close(),
  );
}
async function backUp(server) {
  const file = join(scratchFolder(), 'gatehouse.backup');
  await operate(server, (setup) => makeBackup(setup, file));
  return file;
}
async function restore(server, file, settings, options = { force: true }) {
  await server.pause();
  await operate(server, (setup) => restoreBackup(setup, file, options));
  await server.restart({ settings });
}

describe.each(stores)('on %s', (store) => {
  test('a removed client is revoked after the wait, and putting it back revives neither tokens nor consent', () =>
    withServer({ store, settings: listed }, async (server) => {
      const [person, app] = [await registered(server), await server.app('notes')];
      const old = [await batchToken(server), await allow(app, person)];
      const verifier = newVerifier(server, { whenFeedDown: 'deny' });
      await server.restart({ settings: unlisted });
      await pass(WAIT - MINUTE, server);
      await verifier.comesToSay(old[0], 'ok');
      expect(await removals(server)).toEqual([]);

      await pass(MINUTE, server);
      expect(await removals(server)).toEqual(['batch removed_from_settings', 'notes removed_from_settings']);
      for (const token of old) await verifier.comesToSay(token, 'INVALID_TOKEN');
      expect(await answersTo(server, person.tokens.access_token)).toEqual(WORKS);
      await pass(WAIT, server);
      expect(await removals(server)).toHaveLength(2);

      await server.restart({ settings: listed });
      const fresh = [await batchToken(server), await allow(app, person)];
      for (const token of fresh) await verifier.comesToSay(token, 'ok');
      for (const token of old) expect(await verifier.says(token)).toBe('INVALID_TOKEN');

      await pass(90 * MINUTE, server);
      for (const token of old) expect(await answersTo(server, token)).toEqual(REFUSED);
      for (const token of fresh) expect(await answersTo(server, token)).toEqual(WORKS);

      await server.redis?.use((redis) => redis.flushall());
      expect([await answersTo(server, old[0]), await answersTo(server, fresh[0])]).toEqual([REFUSED, WORKS]);
    }));

  test('removing it a second time ends the tokens that it got in between', () =>
    withServer({ store, settings: listed }, async (server) => {
      await remove(server);
      await server.restart({ settings: listed });
      const token = await batchToken(server);
      await remove(server);
      expect(await newVerifier(server).says(token)).toBe('INVALID_TOKEN');
      await server.restart({ settings: listed });
      await pass(105 * MINUTE, server);
      expect(await answersTo(server, token)).toEqual(REFUSED);
    }));

  test('it is not revoked while any node still has it, and works at once on a node that brings it back', () =>
    withServer({ store, settings: listed }, (older) => {
      const { DATABASE_URL, REDIS_URL } = older.variables;
      const env = { DATABASE_URL, REDIS_URL, GATEHOUSE_ISSUER: older.issuer };
      return withServer({ env, settings: unlisted }, async (newer) => {
        const token = await batchToken(older);
        const verifier = newVerifier(older, { baseUrl: newer.origin, whenFeedDown: 'deny' });
        for (let minutes = 0; minutes < 15; minutes++) await pass(MINUTE, newer, older);
        expect(await answersTo(older, token)).toEqual(WORKS);

        await older.pause();
        await pass(MINUTE, newer);
        await pass(WAIT, newer);
        await verifier.comesToSay(token, 'INVALID_TOKEN');
        await older.restart();
        await verifier.comesToSay(await batchToken(older), 'ok');
        expect(await answersTo(older, token)).toEqual(REFUSED);
      });
    }));

  test('restoring a backup from before the removal revives neither its tokens nor its consents', () =>
    withServer({ store, settings: listed }, async (server) => {
      const [person, app] = [await registered(server), await server.app('notes')];
      const old = [await batchToken(server), await allow(app, person)];
      const file = await backUp(server);
      await remove(server);
      await restore(server, file, listed);
      for (const token of old) expect(await answersTo(server, token)).toEqual(REFUSED);
      for (const token of [await batchToken(server), await allow(app, person)])
        expect(await answersTo(server, token)).toEqual(WORKS);
    }));
});

test('a client that is put back during the wait keeps its tokens, whatever a command with no settings file does', () =>
  withServer({ settings: listed }, async (server) => {
    const token = await batchToken(server);
    await server.restart({ settings: unlisted });
    await pass(WAIT - MINUTE, server);
    await server.restart({ settings: listed });
    await gatehouse({ variables: server.variables, folder: scratchFolder() }, 'clients', 'list');
    await pass(WAIT, server);
    expect([await answersTo(server, token), await removals(server)]).toEqual([WORKS, []]);
  }));

test('a client that moves from the file to the admin API keeps its tokens during the wait, and not after it', () =>
  withServer({ settings: listed }, async (server) => {
    const [person, api] = [await registered(server), adminApi(server)];
    const [kept, ended] = [await batchToken(server), await allow(await server.app('notes'), person)];
    await server.restart({ settings: unlisted });
    await api('POST clients', { ...batch, kind: 'machine' });
    await pass(WAIT, server);
    const { client_secret } = await api('POST clients', { ...batch, kind: 'machine', client_id: 'notes' });
    expect(await answersTo(server, kept)).toEqual(WORKS);
    expect(await answersTo(server, ended)).toEqual(REFUSED);
    expect(await answersTo(server, await machineToken(server, 'notes', client_secret))).toEqual(WORKS);
  }));

test('a deleted client whose id is then put in the file gets working tokens, and keeps its new consents', () =>
  withServer({ settings: unlisted }, async (server) => {
    const [api, short] = [adminApi(server), { tokens: { session_max: '1h' } }];
    await server.restart({ settings: short });
    const { client_secret } = await api('POST clients', { ...batch, kind: 'machine', client_id: 'notes' });
    const old = await machineToken(server, 'notes', client_secret);
    await api('DELETE clients/notes');
    await server.restart({ settings: listed });
    const [person, app] = [await registered(server), await server.app('notes')];
    expect(await answersTo(server, await allow(app, person))).toEqual(WORKS);
    expect(await answersTo(server, old)).toEqual(REFUSED);
    await pass(3 * HOUR, server);
    expect((await app.open(person.browser)).left).toBe(true);
  }));

test("the feed tells of it as a client revocation, which lasts for that client's longest token and no other's", () => {
  const others = [adminClient, { client_id: 'slow', tokens: { access: '12h' } }];
  return withServer({ settings: { clients: [...others, batch] } }, async (server) => {
    await pass(2 * DAY, server);
    const old = decodeJwt(await batchToken(server));
    await server.restart({ settings: { clients: [...others, { ...batch, tokens: {} }] } });
    await remove(server, { clients: others });
    const [removed] = (await openFeed(server)).revoked();
    expect(removed).toEqual({ kind: 'client', id: 'batch', until: expect.any(Number) });
    expect(removed.until).toBeGreaterThanOrEqual(old.exp);
    expect(removed.until * 1000).toBeLessThan(clock.now() + 2 * HOUR + 2 * MINUTE);

    await server.restart({ settings: { clients: [...others, batch] } });
    const [{ issuedBefore, ...same }] = (await openFeed(server)).revoked();
    expect(same).toEqual(removed);
    expect(issuedBefore).toBeGreaterThan(old.iat);
    expect(issuedBefore).toBeLessThanOrEqual(decodeJwt(await batchToken(server)).iat);
  });
});

describe('a restore', () => {
  test('into a database that has only been started needs no --force, and the removal comes with it', () =>
    withServer({ settings: listed }, async (server) => {
      const token = await batchToken(server);
      await remove(server);
      const file = await backUp(server);
      await server.restart({ settings: listed, env: { DATABASE_URL: await newDatabase('started') } });
      await restore(server, file, listed, {});
      expect(await answersTo(server, token)).toEqual(REFUSED);
      expect(await answersTo(server, await batchToken(server))).toEqual(WORKS);
    }));

  test("keeps a client's second removal over its first", () =>
    withServer({ settings: listed }, async (server) => {
      await remove(server);
      await server.restart({ settings: listed });
      const [token, file] = [await batchToken(server), await backUp(server)];
      await remove(server);
      await restore(server, file, listed);
      await pass(105 * MINUTE, server);
      expect(await answersTo(server, token)).toEqual(REFUSED);
    }));

  test('revokes a client that was made after the backup, for as long as its tokens last', () =>
    withServer({ settings: unlisted }, async (server) => {
      const file = await backUp(server);
      const { client_secret } = await adminApi(server)('POST clients', { ...batch, kind: 'machine' });
      const token = await machineToken(server, 'batch', client_secret);
      await restore(server, file, unlisted);
      await pass(2 * HOUR - MINUTE, server);
      expect(await answersTo(server, token)).toEqual(REFUSED);
    }));
});

describe('a client that registered itself', () => {
  const registration = (enabled) => ({
    ...unlisted,
    tokens,
    dynamic_registration: { enabled, apis: [ORDERS] },
  });
  async function register({ issuer, origin }) {
    const answer = await fetch(`${origin}/oauth/register`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ redirect_uris: ['https://stranger.example/callback'] }),
    });
    const client = await answer.json();
    return connectApp({ issuer, origin, settings: { clients: [client] } }, client.client_id);
  }

  test('is revoked when dynamic registration is turned off, and starts anew when it is turned on', () =>
    withServer({ settings: registration(true) }, async (server) => {
      const [person, app] = [await registered(server), await register(server)];
      const old = await allow(app, person);
      await remove(server, registration(false));
      expect(await answersTo(server, old)).toEqual(REFUSED);
      expect(await removals(server)).toEqual([`${app.client.client_id} registration_disabled`]);
      await server.restart();
      expect(await answersTo(server, await allow(app, person))).toEqual(WORKS);
      expect(await answersTo(server, old)).toEqual(REFUSED);
    }));

  test('is in the audit log once, whether it is deleted or expires', () =>
    withServer({ settings: registration(true) }, async (server) => {
      const [deleted, unused] = [(await register(server)).client, (await register(server)).client];
      await adminApi(server)(`DELETE clients/${deleted.client_id}`);
      await pass(100 * DAY, server);
      expect(await removals(server)).toEqual(
        [`${deleted.client_id} deleted`, `${unused.client_id} expired`].sort(),
      );
    }));
});
