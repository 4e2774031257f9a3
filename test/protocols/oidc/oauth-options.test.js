import { post } from '../../support/app.js';
import { newKey } from '../../support/client-keys.js';
import { clock, MINUTE } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';
import { ORDERS } from '../../support/settings.js';

const GRANT = 'urn:ietf:params:oauth:grant-type';
const AGENT = 'https://agent.example';
const server = useServer({
  settings: {
    oauth: { dpop_nonces: true, device_slow_down: true },
    clients: [
      { client_id: 'tv', client_secret: undefined, redirect_uris: [], grant_types: [`${GRANT}:device_code`] },
      { client_id: 'chat', apis: [AGENT] },
      { client_id: 'agent', redirect_uris: [], grant_types: [`${GRANT}:token-exchange`], apis: [ORDERS] },
    ],
    apis: [
      { audience: ORDERS, scopes: ['orders:read', 'orders:write'], client_id: 'orders-api' },
      { audience: 'https://billing.example', scopes: ['billing:read'] },
      { audience: AGENT, client_id: 'agent' },
    ],
  },
});

let person;
beforeAll(async () => (person = await registered(server)));

const key = await newKey();
const machine = { grant_type: 'client_credentials', client_id: 'machine', client_secret: 'machine-secret' };
async function ask(form, nonce) {
  const dpop = await key.proof('POST', `${server.issuer}/oauth/token`, undefined, { nonce });
  const { body, headers } = await post(server, '/oauth/token', form, { dpop });
  return { outcome: body.error ?? body.token_type, nonce: headers.get('dpop-nonce') };
}

test('a proof needs a nonce, which another process accepts too, for a few minutes', async () => {
  const { outcome, nonce } = await ask(machine);
  expect([outcome, (await ask(machine, 'made-up')).outcome]).toEqual(['use_dpop_nonce', 'use_dpop_nonce']);
  await server.restart();
  expect((await ask(machine, nonce)).outcome).toBe('DPoP');
  clock.advance(5 * MINUTE);
  expect((await ask(machine, nonce)).outcome).toBe('use_dpop_nonce');
  expect((await post(server, '/oauth/token', machine)).body.token_type).toBe('Bearer');
});

test('a token exchange asks for the nonce too', async () => {
  const { access_token } = await (await (await server.app('chat')).open(person.browser)).tokens();
  const form = {
    grant_type: `${GRANT}:token-exchange`,
    client_id: 'agent',
    client_secret: 'agent-secret',
    subject_token: access_token,
    subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
  };
  const { outcome, nonce } = await ask(form);
  expect([outcome, (await ask(form, nonce)).outcome]).toEqual(['use_dpop_nonce', 'DPoP']);
});

test('a device that polls too often is told to slow down, but gets its tokens at once', async () => {
  const { body } = await post(server, '/oauth/device', { client_id: 'tv', scope: 'openid' });
  const form = { grant_type: `${GRANT}:device_code`, client_id: 'tv', device_code: body.device_code };
  const poll = async () => (await post(server, '/oauth/token', form)).body.error ?? 'tokens';
  expect((await Promise.all([poll(), poll()])).sort()).toEqual(['authorization_pending', 'slow_down']);
  clock.advance(5000);
  expect(await poll()).toBe('authorization_pending');
  await (await (await person.browser.open('/device')).submit({ user_code: body.user_code })).press('Allow');
  expect(await poll()).toBe('tokens');
});
