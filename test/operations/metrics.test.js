import { valueOf } from './faults/cluster.js';
import { clock, MINUTE } from '../support/clock.js';
import { useServer } from '../support/gatehouse.js';
import { gatewaySays } from '../support/gateway.js';
import { registered, typePassword } from '../support/people.js';

const server = useServer();

/** Runs `work`, and expects each series to have risen by its number. */
async function expectRises(rises, work) {
  const scrape = async () => (await fetch(`${server.origin}/metrics`)).text();
  const before = await scrape();
  await work();
  const after = await scrape();
  const rise = (name) =>
    (valueOf(after, `gatehouse_${name}`) ?? 0) - (valueOf(before, `gatehouse_${name}`) ?? 0);
  expect(Object.fromEntries(Object.keys(rises).map((name) => [name, rise(name)]))).toEqual(rises);
}

test('token checks are counted by result, with the hits of the signature cache', async () => {
  const { tokens } = await registered(server);
  const { access_token: token } = await server.web.refresh(tokens);
  await expectRises(
    {
      'token_check_duration_seconds_count{result="valid"}': 3,
      'signature_cache_total{result="miss"}': 1,
      'signature_cache_total{result="hit"}': 2,
    },
    async () => {
      for (let checks = 0; checks < 3; checks++) expect(await gatewaySays(server, token)).toBe('ok');
    },
  );
  await expectRises({ 'token_check_duration_seconds_count{result="refused"}': 1 }, () =>
    gatewaySays(server, `${token}x`),
  );
});

test('a wrong password is a failed sign-in, and a new device a challenged one', async () => {
  const person = await registered(server);
  await expectRises(
    { 'sign_ins_total{result="failed"}': 1, 'sign_ins_total{result="challenged"}': 1 },
    async () => {
      await typePassword(server, { ...person, password: 'a wrong guess' });
      await typePassword(server, person);
    },
  );
});

test('a reused refresh token is counted, and so is the revocation that it causes', async () => {
  const { tokens } = await registered(server);
  await server.web.refresh(tokens);
  clock.advance(MINUTE);
  await expectRises({ token_reuse_total: 1, live_revocations: 1 }, () =>
    expect(server.web.refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' }),
  );
});
