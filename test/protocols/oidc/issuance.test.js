// One client gets tokens from both /oauth/token and the JSON API, and they must agree.
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { clock, HOUR, MINUTE } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { jsonApi, refusal } from '../../support/json-api.js';
import { registered, typePassword } from '../../support/people.js';
import { BILLING, ORDERS } from '../../support/settings.js';

const IDENTITY = 'openid profile email phone';
const client = {
  client_id: 'both',
  client_secret: undefined,
  auth_api: 'body',
  mfa: 'off',
  apis: [ORDERS, BILLING],
  tokens: { access: '10m', refresh: '50m', session_max: '1h' },
};
const server = useServer({ settings: { clients: [client] } });
const api = jsonApi(server, 'both');
const changeClient = (changes) => server.restart({ settings: { clients: [{ ...client, ...changes }] } });

let person, app, oauth, json;
beforeEach(async () => {
  await changeClient();
  [person, app] = [await registered(server), await server.app('both')];
  const params = { scope: `${IDENTITY} orders:read orders:write` };
  oauth = await (await typePassword(server, person, { app, params })).tokens();
  json = await api.login(person);
});

async function refreshBoth() {
  [oauth, json] = [await app.refresh(oauth), await api.refresh(json)];
}

/** Checks that both kinds of token are alike, and gives the claims and times of each. */
async function compared() {
  const pairs = [
    [oauth.access_token, oauth.refresh_token, oauth.expires_in],
    [json.accessToken, json.refreshToken, json.expiresIn],
  ];
  const both = [];
  for (const [accessToken, refreshToken, expiresIn] of pairs) {
    const { jti, sid, grant_id, iat, exp, auth_time, ...claims } = decodeJwt(accessToken);
    expect([jti, sid, grant_id]).toEqual(Array(3).fill(expect.any(String)));
    expect(exp - iat).toEqual(about(expiresIn));
    const refresh = await app.introspect(refreshToken);
    both.push({
      header: decodeProtectedHeader(accessToken),
      claims,
      lifetimes: { access: exp - iat, refresh: refresh.exp - iat },
      endsAfterSignIn: { access: exp - auth_time, refresh: refresh.exp - auth_time },
    });
  }
  expect([both[1].header, both[1].claims]).toEqual([both[0].header, both[0].claims]);
  return both;
}

/** Times are whole seconds, and a second may begin between two readings of the clock. */
const about = (seconds) => ({ asymmetricMatch: (actual) => Math.abs(actual - seconds) <= 1 });

test('they have the same claims and lifetimes, at sign-in and after a refresh', async () => {
  const first = await compared();
  clock.advance(MINUTE);
  await refreshBoth();
  for (const { claims, lifetimes } of [...first, ...(await compared())]) {
    expect(claims).toEqual({
      iss: server.issuer,
      sub: person.id,
      aud: ORDERS,
      client_id: 'both',
      scope: `${IDENTITY} orders:read orders:write`,
      roles: ['user'],
      acr: 'urn:gatehouse:basic',
      amr: ['pwd'],
    });
    expect(lifetimes).toEqual({ access: about(600), refresh: about(3000) });
  }
});

test('near session_max both end with it, and after it neither is refreshed', async () => {
  for (const wait of [30 * MINUTE, 25 * MINUTE]) {
    clock.advance(wait);
    await refreshBoth();
  }
  for (const { endsAfterSignIn } of await compared())
    expect(endsAfterSignIn).toEqual({ access: about(HOUR / 1000), refresh: about(HOUR / 1000) });

  clock.advance(5 * MINUTE);
  await expect(app.refresh(oauth)).rejects.toMatchObject({ error: 'invalid_grant' });
  expect((await api.refresh(json)).status).toBe(401);
});

test('both lose a scope that the operator has taken from the client', async () => {
  await changeClient({ scope: 'orders:read' });
  await refreshBoth();
  const [{ claims }] = await compared();
  expect(claims.scope).toBe(`${IDENTITY} orders:read`);
});

test('neither is refreshed for an API that the operator has taken from the client', async () => {
  await changeClient({ apis: [BILLING] });
  await expect(app.refresh(oauth)).rejects.toMatchObject({ error: 'invalid_target' });
  expect(refusal(await api.refresh(json))).toBe('401 SESSION_REVOKED');
});
