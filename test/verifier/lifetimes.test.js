import { decodeJwt, decodeProtectedHeader } from 'jose';
import { adminApi, adminClient, machineToken } from '../admin/support.js';
import { clock, HOUR, MINUTE, SECOND } from '../support/clock.js';
import { gatehouse } from '../support/command.js';
import { openFeed } from '../support/feed.js';
import { stores, withServer } from '../support/gatehouse.js';
import { gatewaySays, newVerifier } from '../support/gateway.js';
import { registered } from '../support/people.js';
import { scratchFolder } from '../support/services.js';
import { ORDERS } from '../support/settings.js';
import { eventually } from '../support/wait.js';

const settings = { clients: [adminClient] };

async function tokenOfNewClient(server, more) {
  const client = { kind: 'machine', client_id: 'batch', apis: [ORDERS], ...more };
  return machineToken(server, 'batch', (await adminApi(server)('POST clients', client)).client_secret);
}

// A command has the real time, so these come before any test that moves the clock.
describe('a command that is run with no settings file', () => {
  const long = { settings: { ...settings, tokens: { access: '2h' } } };
  const command = ({ variables }, ...args) => gatehouse({ variables, folder: scratchFolder() }, ...args);
  const heardUntil = async (server, id) =>
    (await openFeed(server)).revoked().find((one) => one.id === id).until;

  test('deletes a client for as long as its tokens last', () =>
    withServer(long, async (server) => {
      const token = await tokenOfNewClient(server);
      await command(server, 'clients', 'delete', 'batch');
      expect(await heardUntil(server, 'batch')).toBeGreaterThanOrEqual(decodeJwt(token).exp);
    }));

  test("withdraws keys for as long as their tokens last, and the new keys outlast the server's tokens", () =>
    withServer(long, async (server) => {
      const before = await machineToken(server, 'machine', 'machine-secret');
      await command(server, 'keys', 'rotate', '--now');
      const signsAnew = async () =>
        (await gatewaySays(server, await machineToken(server, 'machine', 'machine-secret'))) === 'ok';
      await newVerifier(server).comesToSay(before, 'INVALID_TOKEN');
      await eventually(signsAnew, 'the new keys');
      const after = await tokenOfNewClient(server);
      await server.restart({ settings: { tokens: undefined } });
      await adminApi(server)('DELETE clients/batch');
      clock.advance(HOUR);
      const revoked = (await openFeed(server)).revoked();
      const until = (id) => revoked.find((one) => one.id === id)?.until ?? 0;
      expect(until(decodeProtectedHeader(before).kid)).toBeGreaterThanOrEqual(decodeJwt(before).exp);
      expect(until('batch')).toBeGreaterThanOrEqual(decodeJwt(after).exp);
    }));
});

describe.each(stores)('on %s', (store) => {
  test("a deleted client's token stays refused, though the client's token lifetime had been lowered", () =>
    withServer({ store, settings }, async (server) => {
      const [api, token] = [adminApi(server), await tokenOfNewClient(server, { tokens: { access: '2h' } })];
      await api('PATCH clients/batch', { tokens: null });
      await api('DELETE clients/batch');
      clock.advance(2 * HOUR - MINUTE);
      await server.tidy();
      expect(await newVerifier(server).says(token)).toBe('INVALID_TOKEN');
    }));

  test('a client id that is used again gets working tokens, and deleting it again ends those too', () =>
    withServer({ store, settings: { ...settings, tokens: { session_max: '10m' } } }, async (server) => {
      const [api, verifier] = [adminApi(server), newVerifier(server)];
      await tokenOfNewClient(server);
      await api('DELETE clients/batch');
      clock.advance(15 * MINUTE + 10 * SECOND);
      await server.tidy();

      const token = await tokenOfNewClient(server);
      expect(await gatewaySays(server, token)).toBe('ok');
      await verifier.comesToSay(token, 'ok');
      await api('DELETE clients/batch');
      await verifier.comesToSay(token, 'INVALID_TOKEN');
      clock.advance(14 * MINUTE);
      await server.tidy();
      expect(await newVerifier(server).says(token)).toBe('INVALID_TOKEN');
    }));

  test("a disconnected app's token stays refused, though it outlasts the session_max under which the app was allowed", () => {
    const app = (tokens) => ({
      clients: [{ client_id: 'notes', first_party: false, apis: [ORDERS], tokens }],
    });
    return withServer({ store, settings: app({ session_max: '5m' }) }, async (server) => {
      const [{ browser }, notes] = [await registered(server), await server.app('notes')];
      const consent = await notes.open(browser, { scope: 'openid offline_access' });
      const first = await (await consent.press('Allow')).tokens();
      await server.restart({ settings: app({ access: '2h' }) });
      const { access_token: token } = await notes.refresh(first);
      await server.restart({ settings: app({}) });
      await (await browser.open('/account')).press('Disconnect');

      clock.advance(2 * HOUR - MINUTE);
      expect([await gatewaySays(server, token), await newVerifier(server).says(token)]).toEqual([
        'TOKEN_REVOKED',
        'TOKEN_REVOKED',
      ]);
    });
  });
});
