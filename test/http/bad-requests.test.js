// Every route that the routers have gets a good request, which must pass the route's guards, and then that request
// with one part spoiled at a time. callers/ says who sends it, and needs a line only for a new kind of credential.
import { adminClient } from '../admin/support.js';
import { apisWithKeys } from '../support/api-keys.js';
import { newKey } from '../support/client-keys.js';
import { apiClient } from '../support/json-api.js';
import { usePhones } from '../support/phones.js';
import { useReceiver } from '../support/receiver.js';
import { ORDERS } from '../support/settings.js';
import { CLIENT, startStandIns } from '../support/stand-in-providers.js';
import { faultOf, foundNothing, reasonIn, stoppedByGuard } from './answers.js';
import { badInput } from './bad-input.js';
import { createCallers } from './callers/index.js';
import { passwordlessClients } from './callers/passwordless.js';
import { DEVICE_GRANT, proxiedClient } from './callers/protocol.js';
import { goodRequest, send } from './good-request.js';
import { startWithRoutes } from './routes.js';

const [phones, standIns, clientKey] = [await usePhones(), await startStandIns(), await newKey()];
const receiver = await useReceiver();
const noSecret = { client_secret: undefined, redirect_uris: [], apis: [ORDERS] };
const { server, routes, providerRoutes } = await startWithRoutes({
  // Every feature that has routes of its own is on, and no limit stands in front of them.
  settings: {
    clients: [
      adminClient,
      apiClient('mobile', 'body'),
      ...passwordlessClients,
      proxiedClient,
      { client_id: 'guarded', auth_api: 'body', sign_in: { require_factor: true } },
      { client_id: 'tv', ...noSecret, grant_types: [DEVICE_GRANT] },
      { client_id: 'signer', ...noSecret, grant_types: ['client_credentials'], jwks: clientKey.jwks },
    ],
    apis: apisWithKeys,
    upstreams: [{ id: 'google', type: 'google', issuer: standIns.url, ...CLIENT }],
    phone: phones.settings({ whatsapp: { provider: 'inbox' }, daily_cap: 1_000_000 }),
    webhooks: [{ url: receiver.url, secret: 'a-secret-for-the-webhook', events: ['api.created'] }],
    registration: { username: 'optional' },
    dynamic_registration: { enabled: true, per_ip: 'off', in_all: 'off' },
    limits: {
      device_codes_per_ip: 'off',
      messages_per_address: 'off',
      failed_codes: 'off',
      lockout: { attempts: 1_000_000 },
      code_attempts: 1000,
      code_resends: 100,
      phone_sends: 100,
      resend_after: '0s',
    },
  },
});
afterAll(() => Promise.all([server.stop(), standIns.stop()]));

const callersOf = createCallers(server, { standIns, clientKey });
let openApi;
beforeAll(async () => (openApi = await (await fetch(`${server.issuer}/v1/openapi.json`)).json()));

/** Anew each time, because some routes replace the signing keys that the app has cached. */
const connectApp = async () => void (server.web = await server.app('web'));
beforeEach(connectApp);

/** A caller goes on from route to route until a request has ended its session or used it up. */
const kept = new Map();
async function requestBy(make, route, { anew = false } = {}) {
  if (anew) kept.set(make, await connectApp().then(() => make(route)));
  return goodRequest(route, kept.get(make), openApi);
}

const told = ({ status, headers, text }) =>
  `${status} ${headers.get('location') ?? reasonIn(headers.get('content-type') ?? '', text)}`.slice(0, 200);
const changedSomething = ({ sent, status }) => sent.method !== 'GET' && status < 400;

/** The first of the callers whose good request reaches the handler and finds what it names. */
async function getThrough(route, callers) {
  const refusals = [];
  for (const make of callers) {
    for (const anew of kept.has(make) && !kept.get(make).once ? [false, true] : [true]) {
      const good = await requestBy(make, route, { anew });
      const answer = await send(server, good);
      const deadLink = good.caller.hasNoLink ? answer.status === 410 : good.caller.hasNoRecord;
      if (!stoppedByGuard(answer.sent, answer) && (deadLink || !foundNothing(answer)))
        return { make, good, answer };
      refusals.push(told(answer));
    }
  }
  throw new Error(`No caller in callers/ gets through to ${route}:\n${refusals.join('\n')}`);
}

async function faultsOf(route, callers) {
  let { make, good, answer } = await getThrough(route, callers);
  const faults = [];
  const judge = (part) => {
    const fault = faultOf(answer);
    const { path, fields, headers, body } = answer.sent;
    const input =
      { header: headers, body, 'other fields': fields }[part] ?? (part in fields ? fields[part] : path);
    if (fault) faults.push(`${part} = ${JSON.stringify(input)?.slice(0, 200)}: ${answer.status}, ${fault}`);
  };
  judge('nothing');

  const spoilers = await badInput(route, good);
  expect(spoilers.length).toBeGreaterThan(good.names.length);
  /** The parts that a guard reads. A bad value in any other must get as far as the handler. */
  const guarded = new Set();
  for (const { part, spoil, isField, mayLoseCredentials } of spoilers) {
    const { once } = good.caller;
    if (changedSomething(answer) && (isField || once)) good = await requestBy(make, route, { anew: once });
    answer = await send(server, good, spoil);
    if (stoppedByGuard(answer.sent, answer) && !mayLoseCredentials && !guarded.has(part)) {
      judge(part);
      good = await requestBy(make, route, { anew: true });
      answer = await send(server, good, spoil);
      if (stoppedByGuard(answer.sent, answer)) guarded.add(part);
    }
    judge(part);
  }
  return faults;
}

test.each(routes)('%s answers bad input without a server error, and says what is wrong', async (route) => {
  server.logs.length = 0;
  const faults = [];
  for (const callers of callersOf(route)) faults.push(...(await faultsOf(route, callers)));
  const logged = server.logs.filter((line) => line.includes('A request failed'));
  expect([...faults, ...logged.slice(0, 3).map((line) => line.slice(0, 700))]).toEqual([]);
});

test('the routers were found, and each route of oidc-provider is among their routes', () => {
  expect(routes).toEqual(expect.arrayContaining(['POST /account/delete', 'POST /oauth/par']));
  expect(providerRoutes).toContain('POST /oauth/token');
  expect(providerRoutes.filter((route) => !routes.includes(route))).toEqual([]);
});
