import { generateKeyPair, decodeJwt, decodeProtectedHeader, SignJWT } from 'jose';
import { clock, MINUTE } from '../../support/clock.js';
import { stores, useServer } from '../../support/gatehouse.js';
import { API_CLIENT, check, gatewaySays, newVerifier } from '../../support/gateway.js';
import { registered } from '../../support/people.js';
import { BILLING, ORDERS } from '../../support/settings.js';

const identity = ({ headers }) =>
  Object.fromEntries([...headers].filter(([name]) => /^x-(user|session|client|scope)/.test(name)));

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store, settings: { clients: [{ client_id: 'leaving', apis: [ORDERS] }] } });
  let person, token;
  beforeEach(async () => {
    person = await registered(server);
    await server.sql('update accounts set roles = $2 where id = $1', [person.id, ['user', 'quản lý 100%']]);
    token = (await (await server.web.open(person.browser, { scope: 'openid orders:read' })).tokens())
      .access_token;
  });

  test.each(['GET', 'HEAD', 'POST', 'DELETE', 'PROPFIND'])(
    'a good token by %s gets 200, and who it is',
    async (method) => {
      const answer = await check(server, token, undefined, {
        method,
        body: method === 'POST' ? 'x'.repeat(100_000) : undefined,
      });
      expect([answer.status, answer.headers.get('cache-control')]).toEqual([200, 'no-store']);
      expect(identity(answer)).toEqual({
        'x-user-id': person.id,
        'x-user-role': 'user,qu%E1%BA%A3n l%C3%BD 100%25',
        'x-session-id': person.tokens.claims().sid,
        'x-client-id': 'web',
        'x-scope': 'openid orders:read',
      });
    },
  );

  test("a machine's token gets no X-User-Id, and meets no role", async () => {
    const { access_token } = await (await server.app('machine')).machineToken({ scope: 'orders:read' });
    expect(identity(await check(server, access_token))).toEqual({
      'x-client-id': 'machine',
      'x-scope': 'orders:read',
    });
    expect((await check(server, access_token, `audience=${ORDERS}&role=user`)).status).toBe(403);
  });

  test('scope and role must all be met, and the audience must be one API', async () => {
    const expected = {
      [`audience=${ORDERS}&scope=orders:read+openid&role=user&role=quản lý 100%25`]: 200,
      [`audience=${ORDERS}&scope=orders:read+orders:write`]: 403,
      [`audience=${ORDERS}&scope=orders`]: 403,
      [`audience=${ORDERS}&role=user,admin`]: 403,
      [`audience=${ORDERS}&role=`]: 403,
      '': 400,
      [`audience=${server.issuer}`]: 400,
      [`audience=${ORDERS}&audience=${BILLING}`]: 400,
    };
    for (const [query, status] of Object.entries(expected))
      expect([query, (await check(server, token, query)).status]).toEqual([query, status]);
  });

  test('each kind of bad token gets the right 401, from the gateway check and from the verifier', async () => {
    const verifier = newVerifier(server);
    const [claims, header] = [decodeJwt(token), decodeProtectedHeader(token)];
    const sign = async (more, key) =>
      new SignJWT(claims)
        .setProtectedHeader({ ...header, ...more })
        .sign(key ?? (await generateKeyPair(more.alg ?? 'RS256')).privateKey);
    const { keys } = await (await fetch(`${server.issuer}/.well-known/jwks.json`)).json();
    const bad = {
      unsigned: `${Buffer.from(JSON.stringify({ ...header, alg: 'none' })).toString('base64url')}.${token.split('.')[1]}.`,
      'another key under our key id': await sign({}),
      'an unknown key': await sign({ kid: 'other' }),
      'no key id': await sign({ kid: undefined }),
      'another algorithm': await sign({ alg: 'ES256' }),
      'HMAC with the public key': await sign(
        { alg: 'HS256' },
        new TextEncoder().encode(JSON.stringify(keys[0])),
      ),
      'another audience': (await (await server.web.open(person.browser, { resource: BILLING })).tokens())
        .access_token,
      'an ID token': person.tokens.id_token,
      'a refresh token': person.tokens.refresh_token,
      oversized: token + 'A'.repeat(20_000),
      empty: '',
    };
    for (const [name, one] of Object.entries(bad)) {
      const answer = await check(server, one);
      expect([name, answer.status, (await answer.json()).code, await verifier.says(one)]).toEqual([
        name,
        401,
        'INVALID_TOKEN',
        'INVALID_TOKEN',
      ]);
      expect(answer.headers.get('www-authenticate')).toBe(one ? 'Bearer error="invalid_token"' : 'Bearer');
    }

    const unseen = person.tokens.access_token;
    expect([await gatewaySays(server, token), await verifier.says(token)]).toEqual(['ok', 'ok']);
    clock.advance(15 * MINUTE);
    for (const one of [token, unseen])
      expect([await gatewaySays(server, one), await verifier.says(one)]).toEqual([
        'TOKEN_EXPIRED',
        'TOKEN_EXPIRED',
      ]);
  });

  test('a token whose signature is cached is refused as soon as it is revoked', async () => {
    expect([await gatewaySays(server, token), await gatewaySays(server, token)]).toEqual(['ok', 'ok']);
    await server.web.revoke(token);
    expect([await gatewaySays(server, token), await gatewaySays(server, person.tokens.access_token)]).toEqual(
      ['TOKEN_REVOKED', 'ok'],
    );
  });

  test("an API's client can ask about a session", async () => {
    const ask = async (id) =>
      (await fetch(`${server.issuer}/v1/gateway/sessions/${id}/verify`, { headers: API_CLIENT })).json();
    const { sid } = person.tokens.claims();
    expect(await ask(sid)).toEqual({ valid: true, userId: person.id, roles: ['user', 'quản lý 100%'] });
    await person.browser.open(server.web.signOutUrl(person.tokens));
    expect([await ask(sid), await ask('no-such-session')]).toEqual([{ valid: false }, { valid: false }]);
  });

  test('no other caller can, or can follow the feed', async () => {
    const callers = [
      '',
      `Bearer ${token}`,
      ...['web:web-secret', 'orders-api:wrong', 'orders-api:', 'spa:', '%:%'].map(
        (pair) => `Basic ${btoa(pair)}`,
      ),
    ];
    for (const path of ['sessions/x/verify', 'revocations']) {
      for (const authorization of callers) {
        const answer = await fetch(`${server.issuer}/v1/gateway/${path}`, { headers: { authorization } });
        expect([answer.status, (await answer.json()).code]).toEqual([401, 'INVALID_CLIENT']);
      }
    }
  });

  test('the tokens of a client that has been removed are refused', async () => {
    const { access_token } = await (await (await server.app('leaving')).open(person.browser)).tokens();
    await server.restart({ settings: { clients: [] } });
    expect(await gatewaySays(server, access_token)).toBe('INVALID_TOKEN');
  });
});
