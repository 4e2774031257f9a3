import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { post } from '../../support/app.js';
import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';

const server = useServer();
let person;
beforeAll(async () => (person = await registered(server)));

test("introspection's quick answer is the provider's own, for every caller, token and way of asking", async () => {
  const keys = await oidc.randomDPoPKeyPair();
  const machine = await server.app('machine');
  const bound = await oidc.clientCredentialsGrant(
    machine.config,
    {},
    { DPoP: oidc.getDPoPHandle(machine.config, keys) },
  );
  const lost = await (await server.web.open(person.browser)).tokens();
  await server.sql('delete from store where key = $1', [`grant:${decodeJwt(lost.access_token).grant_id}`]);
  const revoked = await machine.machineToken();
  await machine.revoke(revoked.access_token);
  const tokens = [
    person.tokens,
    await machine.machineToken(),
    bound,
    lost,
    revoked,
    { access_token: 'a.b.c' },
  ];

  const basic = (id, secret) => ({ authorization: `Basic ${btoa(`${id}:${secret}`)}` });
  const ways = ['web', 'machine', 'orders-api', 'billing-api', 'spa'].flatMap((id) => [
    [{ client_id: id, client_secret: `${id}-secret` }, {}],
    [{ token_type_hint: 'refresh_token' }, basic(id, `${id}-secret`)],
    [{ client_id: 'web' }, basic(id, `${id}-secret`)],
    [{}, basic(id, 'wrong')],
  ]);
  let active = 0;
  for (const { access_token: token } of tokens) {
    for (const [form, headers] of ways) {
      const ask = (more) =>
        post(server, '/oauth/introspect', { token, ...form, ...more }, headers).then(({ status, body }) => ({
          status,
          body,
        }));
      // A field that the quick answer does not know leaves the request to the provider.
      const [quick, slow] = await Promise.all([ask(), ask({ other: 'field' })]);
      expect(quick).toEqual(slow);
      if (quick.body.active) active++;
    }
  }
  expect(active).toBe(13);
});
