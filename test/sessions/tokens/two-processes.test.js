import { EVERYTHING } from '../../support/app.js';
import { secondNode } from '../../support/command.js';
import { stores, useServer, withServer } from '../../support/gatehouse.js';
import { gatewaySays, newVerifier } from '../../support/gateway.js';
import { registered, resetPassword, signInElsewhere } from '../../support/people.js';
import { eventually, times } from '../../support/wait.js';

describe.each(stores)('on %s, with two processes', (store) => {
  const server = useServer({ store });

  test('20 parallel refreshes all succeed, with one and the same successor, round after round', async () => {
    const nodes = [server, await secondNode(server)];
    let { tokens } = await registered(server);
    for (let round = 0; round < 3; round++) {
      const answers = await times(20, (index) => nodes[index % 2].web.refresh(tokens));
      expect(new Set(answers.map(({ refresh_token }) => refresh_token))).toEqual(
        new Set([answers[0].refresh_token]),
      );
      expect(answers[0].refresh_token).not.toBe(tokens.refresh_token);
      expect(await times(20, (index) => gatewaySays(nodes[index % 2], answers[index].access_token))).toEqual(
        Array(20).fill('ok'),
      );
      [tokens] = answers;
    }
    expect(await server.sql("select 1 from audit_log where type = 'token.reused'")).toEqual([]);
  });

  test('once a revocation is answered the other refuses, its verifiers follow, and no refresh in flight undoes it', async () => {
    const other = await secondNode(server);
    const verifier = newVerifier(server, { baseUrl: other.origin });
    const ways = [
      [(person) => server.web.revoke(person.tokens.refresh_token), 'TOKEN_REVOKED', EVERYTHING],
      [(person) => person.browser.open(server.web.signOutUrl(person.tokens)), 'SESSION_REVOKED', EVERYTHING],
      [(person) => resetPassword(server, person), 'SESSION_REVOKED', []],
    ];
    for (const [revoke, code, leftElsewhere] of ways) {
      const person = await registered(server);
      const elsewhere = await signInElsewhere(server, person);
      expect([
        await gatewaySays(other, person.tokens.access_token),
        await verifier.says(person.tokens.access_token),
      ]).toEqual(['ok', 'ok']);

      const issued = [person.tokens];
      const refreshing = times(4, async () => {
        for (let turns = 0; turns < 500; turns++) issued.push(await other.web.refresh(issued.at(-1)));
      }).catch(({ error }) => error);
      await revoke(person);
      expect(await gatewaySays(other, person.tokens.access_token)).toBe(code);
      expect(await refreshing).toBe('invalid_grant');

      for (const tokens of issued.slice(-6)) {
        expect(await other.web.stillWorks(tokens)).toEqual([]);
        expect(await gatewaySays(other, tokens.access_token)).toBe(code);
        await verifier.comesToSay(tokens.access_token, code);
      }
      expect(await other.web.stillWorks(elsewhere.tokens)).toEqual(leftElsewhere);
    }
    expect(verifier.stats().fallbacks).toBe(0);
  });
});

test('a sign-out whose mark could not be written is still not served by the other process', () =>
  withServer({ store: 'Redis' }, async (server) => {
    const [other, { browser, tokens }] = [await secondNode(server), await registered(server)];
    const readOnly = (on) => server.redis.use((redis) => redis.config('SET', 'min-replicas-to-write', on));
    expect(await gatewaySays(other, tokens.access_token)).toBe('ok');
    await readOnly(1);
    expect((await browser.open(server.web.signOutUrl(tokens))).status).toBe(503);
    await eventually(
      async () => (await gatewaySays(other, tokens.access_token)) === 'UNAVAILABLE',
      'the doubt',
    );
    await readOnly(0);
    expect(await gatewaySays(other, tokens.access_token)).toBe('SESSION_REVOKED');
  }));
