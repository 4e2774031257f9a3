import { once } from 'node:events';
import { createServer } from 'node:http';
import { boundToken } from '../support/client-keys.js';
import { newVerifier } from '../support/gateway.js';
import { registered } from '../support/people.js';

const needs = { scope: 'orders:read', role: 'user' };

/** One test for each of `frameworks`, which give a request listener that the verifier's middleware guards. */
export function testMiddleware(server, frameworks) {
  test.each(Object.keys(frameworks))(
    '%s gets the claims, and its callers the errors of RFC 6750 and RFC 9449',
    async (name) => {
      const [person, verifier, served] = [await registered(server), newVerifier(server), []];
      const api = createServer(
        await frameworks[name](verifier, needs, ({ sub }) => (served.push(sub), { sub })),
      ).listen(0, '127.0.0.1');
      await once(api, 'listening');
      const url = `http://127.0.0.1:${api.address().port}/?page=2`;
      const call = async (token, headers = token && { authorization: `bearer ${token}` }) => {
        const answer = await fetch(url, { headers });
        return [answer.status, (await answer.json()).code, answer.headers.get('www-authenticate')];
      };
      const reader = (await (await server.web.open(person.browser, { scope: 'orders:read' })).tokens())
        .access_token;
      const machine = (await (await server.app('machine')).machineToken()).access_token;

      try {
        expect(await call(reader)).toEqual([200, undefined, null]);
        expect(await call()).toEqual([401, 'INVALID_TOKEN', 'Bearer']);
        expect(await call('nonsense')).toEqual([
          401,
          'INVALID_TOKEN',
          expect.stringMatching(/^Bearer error="invalid_token", error_description="[^"]+"$/),
        ]);
        for (const lacking of [person.tokens.access_token, machine]) {
          expect(await call(lacking)).toEqual([
            403,
            'FORBIDDEN',
            expect.stringMatching(/^Bearer error="insufficient_scope", .*scope="orders:read"$/),
          ]);
        }

        // A machine has no role, so 403 shows that its proof has passed.
        const bound = await boundToken(server);
        const proved = await bound.headers('GET', url);
        const challenge = async (...request) => (await call(...request))[2];
        expect(await challenge(bound.token)).toMatch(/^Bearer error="invalid_token"/);
        expect(await challenge('', proved)).toMatch(/^DPoP error="insufficient_scope"/);
        expect(await challenge('', proved)).toMatch(
          /^DPoP error="invalid_dpop_proof".*used before.*algs="ES256/,
        );
        expect(await challenge('', await bound.headers('GET', new URL('/other', url).href))).toContain(
          'htu is not',
        );

        await verifier.close();
        expect(await call(reader)).toEqual([503, 'UNAVAILABLE', null]);
        expect(served).toEqual([person.id]);
      } finally {
        api.close().closeAllConnections();
      }
    },
  );
}
