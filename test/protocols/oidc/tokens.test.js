import { decodeJwt } from 'jose';
import { EVERYTHING, post } from '../../support/app.js';
import { clock, MINUTE } from '../../support/clock.js';
import { stores, useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';
import { BILLING, ORDERS } from '../../support/settings.js';
import { times } from '../../support/wait.js';

const admin = {
  client_id: 'ops',
  admin: true,
  grant_types: ['client_credentials'],
  redirect_uris: [],
  apis: [ORDERS],
};

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store, settings: { clients: [admin] } });
  let person, machine, orders;
  beforeAll(async () => ([machine, orders] = [await server.app('machine'), await server.app('orders-api')]));
  beforeEach(async () => (person = await registered(server)));

  test('a token for an API works at userinfo, and at introspection for its client and its API alone', async () => {
    const { access_token, refresh_token } = person.tokens;
    expect(await server.web.userinfo(person.tokens)).toMatchObject({ sub: person.id, email: person.email });
    for (const caller of [server.web, orders]) {
      expect(await caller.introspect(access_token)).toEqual({
        ...decodeJwt(access_token),
        active: true,
        token_type: 'Bearer',
      });
    }
    for (const id of ['billing-api', 'lax', 'spa'])
      expect(await (await server.app(id)).introspect(access_token)).toEqual({ active: false });
    expect(await orders.introspect(refresh_token)).toEqual({ active: false });
  });

  test('an access token expires; an ID token or a changed token never passes for one', async () => {
    const [header, payload, signature] = person.tokens.access_token.split('.');
    const changed = Buffer.from(
      JSON.stringify({ ...decodeJwt(person.tokens.access_token), roles: ['admin'] }),
    ).toString('base64url');
    const unsigned = Buffer.from('{"alg":"none","typ":"at+jwt"}').toString('base64url');
    for (const access_token of [
      person.tokens.id_token,
      `${header}.${changed}.${signature}`,
      `${unsigned}.${payload}.`,
      'x',
    ]) {
      expect(await server.web.introspect(access_token)).toEqual({ active: false });
      await expect(server.web.userinfo({ access_token })).rejects.toMatchObject({ status: 401 });
    }
    clock.advance(15 * MINUTE);
    expect(await server.web.stillWorks(person.tokens)).toEqual(['refreshIntrospection', 'refresh']);
  });

  test('revoking an access token ends that token alone', async () => {
    const later = await server.web.refresh(person.tokens);
    await times(6, () => server.web.revoke(person.tokens.access_token));
    expect(
      await server.sql("select 1 from audit_log where type = 'token.revoked' and account_id = $1", [
        person.id,
      ]),
    ).toHaveLength(1);
    expect(await orders.introspect(person.tokens.access_token)).toEqual({ active: false });
    await expect(server.web.userinfo(person.tokens)).rejects.toMatchObject({ status: 401 });
    expect(await server.web.stillWorks(later)).toEqual(EVERYTHING);
  });

  test('revoking a refresh token ends its family, and not another sign-in of the same session', async () => {
    const sibling = await (await server.web.open(person.browser)).tokens();
    const later = await server.web.refresh(person.tokens);
    await server.web.revoke(later.refresh_token);
    expect(await server.web.stillWorks(person.tokens)).toEqual([]);
    expect(await server.web.stillWorks(later)).toEqual([]);
    expect(await server.web.stillWorks(sibling)).toEqual(EVERYTHING);
  });

  test("another client can neither revoke nor use a client's tokens", async () => {
    const other = await server.app('lax');
    await Promise.all([other.revoke(person.tokens.refresh_token), orders.revoke(person.tokens.access_token)]);
    await expect(other.refresh(person.tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
    expect(await server.web.stillWorks(person.tokens)).toEqual(EVERYTHING);
  });

  test('client credentials give a token about no person, which can be introspected and revoked', async () => {
    const tokens = await machine.machineToken({ scope: 'orders:read' });
    const claims = decodeJwt(tokens.access_token);
    expect(Object.keys(claims).sort()).toEqual([
      'aud',
      'client_id',
      'exp',
      'iat',
      'iss',
      'jti',
      'scope',
      'sub',
    ]);
    expect(await orders.introspect(tokens.access_token)).toMatchObject({
      active: true,
      sub: 'machine',
      aud: ORDERS,
      scope: 'orders:read',
    });
    await expect(machine.userinfo(tokens)).rejects.toMatchObject({ status: 401 });
    await machine.revoke(tokens.access_token);
    expect(await orders.introspect(tokens.access_token)).toEqual({ active: false });
  });

  test("a machine has its own APIs' scopes and no others", async () => {
    expect((await machine.machineToken()).scope).toBe('orders:read orders:write');
    for (const scope of ['billing:read', 'gatehouse:admin'])
      await expect(machine.machineToken({ scope })).rejects.toMatchObject({ error: 'invalid_scope' });
    await expect(machine.machineToken({ audience: BILLING })).rejects.toMatchObject({
      error: 'invalid_target',
    });
    await expect(server.web.machineToken()).rejects.toMatchObject({ error: 'unauthorized_client' });

    const ops = await server.app('ops');
    expect((await ops.machineToken()).scope).not.toContain('admin');
    expect(decodeJwt((await ops.machineToken({ scope: 'gatehouse:admin' })).access_token)).toMatchObject({
      aud: server.issuer,
      scope: 'gatehouse:admin',
    });
  });

  test('a client secret works by Basic and by POST; a wrong one, none, or its hash does not', async () => {
    const form = { grant_type: 'client_credentials' };
    const basic = (secret) => ({ authorization: `Basic ${btoa(`machine:${secret}`)}` });
    const hash = Buffer.from(await crypto.subtle.digest('SHA-256', Buffer.from('machine-secret'))).toString(
      'base64url',
    );
    expect((await post(server, '/oauth/token', form, basic('machine-secret'))).status).toBe(200);
    for (const secret of ['wrong', hash])
      expect((await post(server, '/oauth/token', form, basic(secret))).status).toBe(401);
    expect((await post(server, '/oauth/token', { ...form, client_id: 'machine' })).status).toBe(401);
  });

  test('a single-page app may call discovery, JWKS, token and userinfo from its own origins, and from no other', async () => {
    const spa = await server.app('spa');
    let tokens = await (await spa.open(person.browser)).tokens();
    const allowed = (answer) => answer.headers.get('access-control-allow-origin');
    const refresh = (origin) =>
      post(
        server,
        '/oauth/token',
        { grant_type: 'refresh_token', refresh_token: tokens.refresh_token, client_id: 'spa' },
        { origin },
      );
    const get = (path, origin) =>
      fetch(server.issuer + path, { headers: { origin, authorization: `Bearer ${tokens.access_token}` } });

    for (const origin of ['https://spa.example', 'https://cdn.example']) {
      const preflight = await fetch(`${server.issuer}/oauth/userinfo`, {
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-method': 'GET' },
      });
      const refreshed = await refresh(origin);
      tokens = refreshed.body;
      const answers = await Promise.all(
        ['/.well-known/openid-configuration', '/.well-known/jwks.json', '/oauth/userinfo'].map((path) =>
          get(path, origin),
        ),
      );
      expect([preflight, refreshed, ...answers].map(allowed)).toEqual(Array(5).fill(origin));
    }
    for (const answer of [
      await refresh('https://evil.example'),
      await get('/oauth/userinfo', 'https://evil.example'),
    ]) {
      expect([answer.status, allowed(answer)]).toEqual([400, null]);
    }
  });
});
