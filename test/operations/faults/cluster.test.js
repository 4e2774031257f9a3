// One cluster goes through every fault, in order. The last test holds it to all that it confirmed on the way.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { connectApp, EVERYTHING, post } from '../../support/app.js';
import { jsonApi, refusal } from '../../support/json-api.js';
import { newPerson, registered, typePassword } from '../../support/people.js';
import { eventually, times } from '../../support/wait.js';
import { startBalancer } from './balancer.js';
import { useCluster } from './cluster.js';
import { createLoad } from './load.js';
import { killOneNode, restartEachNode } from './restarts.js';

const cluster = useCluster(startBalancer);
const load = createLoad(cluster);
beforeAll(() => load.signIn());

const CHECKS = ['check', 'checkRevoked'];
const WRITES = ['refresh', 'revoke', 'signUp'];
const all = (kinds, outcome) => Object.fromEntries(kinds.map((kind) => [kind, [outcome]]));

test('two nodes that start at once on an empty database share one migration and one set of keys', async () => {
  expect(await cluster.sql('select distinct batch from knex_migrations')).toEqual([{ batch: 1 }]);
  const kids = (await cluster.sql('select kid from signing_keys')).map(({ kid }) => kid).sort();
  expect(kids).toHaveLength(2);
  for (const { origin } of cluster.nodes) {
    const { keys } = await (await fetch(`${origin}/.well-known/jwks.json`)).json();
    expect(keys.map(({ kid }) => kid).sort()).toEqual(kids);
  }
});

test('requests do not wait for an SMTP server or a webhook receiver that is silent or down', async () => {
  const { mail, receiver, nodes } = cluster;
  const [api, person] = [jsonApi(cluster), newPerson()];
  const { userId } = await api.post('register', person);
  const { code: otp } = await mail.next(person.email);
  const total = async (series) => (await nodes[0].metric(series)) + (await nodes[1].metric(series));
  const failed = (queue) =>
    eventually(() => total(`gatehouse_delivery_failures_total{queue="${queue}"}`), 'a failure');

  const troubles = await load.during(async ({ sees }) => {
    await mail.stop();
    const [callers, down] = [[], Promise.withResolvers()];
    const silent = createServer((socket) => callers.push(socket)).listen(new URL(mail.url).port, '127.0.0.1');
    receiver.answer = () => down.promise;
    try {
      expect((await api.post('verify', { userId, otp })).status).toBe(200);
      await receiver.next(({ body }) => body.includes(userId));
      await eventually(() => callers.length > 0, 'a mail to be held up');
      await sees('ok');
      expect(await nodes[0].metric('gatehouse_queue_depth{queue="email"}')).toBeGreaterThan(0);
      expect(await nodes[0].metric('gatehouse_queue_oldest_seconds{queue="webhook"}')).toBeGreaterThan(0);
    } finally {
      for (const socket of callers) socket.destroy();
      await once(silent.close(), 'close');
      down.resolve(500);
    }
    await Promise.all([failed('email'), failed('webhook')]);
    receiver.answer = () => 200;
    await mail.start();
    await receiver.next(({ body }) => body.includes(userId));
  });
  expect(troubles).toEqual({});
});

test('after kill -9 of a node, what was begun on it is finished on the other', () =>
  killOneNode(cluster, load));

describe('while PostgreSQL', () => {
  test.each([
    ['is stopped', ({ postgres }) => postgres.stop(), ({ postgres }) => postgres.start()],
    ['hangs', ({ postgres }) => postgres.signal('SIGSTOP'), ({ postgres }) => postgres.signal('SIGCONT')],
  ])('%s, tokens are still checked, the rest gets a 503, and nobody is signed out', async (_, harm, mend) => {
    const { browser } = await registered(cluster);
    const withCode = await cluster.web.open(browser);
    const troubles = await load.during(async ({ sees }) => {
      await harm(cluster);
      try {
        await sees('503', ...WRITES);
        await expect(withCode.tokens()).rejects.toMatchObject({ cause: { status: 503 } });
        await sees('ok', ...CHECKS);
        expect(await cluster.nodes[0].readiness()).toBe('unavailable');
        expect(await cluster.nodes[1].metric('gatehouse_dependency_up{dependency="database"}')).toBe(0);
      } finally {
        await mend(cluster);
      }
    });
    expect(troubles).toEqual(all(WRITES, '503'));
    expect(await withCode.tokens()).toHaveProperty('access_token');
  });
});

describe('while Redis', () => {
  const stopAndSave = async ({ redis }) => {
    await redis.use((client) => client.config('SET', 'save', '3600 1'));
    redis.signal('SIGTERM');
  };

  test.each([
    ['is stopped', stopAndSave, ({ redis }) => redis.start()],
    ['hangs', ({ redis }) => redis.signal('SIGSTOP'), ({ redis }) => redis.signal('SIGCONT')],
  ])('%s, apps get a 503 and never invalid_grant, and nobody is signed out', async (_, harm, mend) => {
    const troubles = await load.during(async ({ sees }) => {
      await harm(cluster);
      try {
        await sees('503');
      } finally {
        await mend(cluster);
      }
    });
    expect(troubles).toEqual(all([...CHECKS, ...WRITES], '503'));
  });

  test('comes back with an old snapshot, nothing that was revoked does', async () => {
    const { web, redis } = cluster;
    const [leaver, revoker, stayer] = await times(3, () => registered(cluster));
    await redis.use((client) => client.save());
    await leaver.browser.open(web.signOutUrl(leaver.tokens));
    await web.revoke(revoker.tokens.refresh_token);

    const troubles = await load.during(
      async ({ sees }) => {
        await redis.stop();
        await sees('503');
        await redis.start();
      },
      [...CHECKS, 'revoke'],
    );
    expect(troubles).toEqual(all([...CHECKS, 'revoke'], '503'));
    expect(await load.revived()).toEqual([]);
    expect(await web.stillWorks(leaver.tokens)).toEqual([]);
    expect(await web.stillWorks(revoker.tokens)).toEqual([]);
    expect(await web.stillWorks(stayer.tokens)).toEqual(EVERYTHING);
  });

  test('is flushed again and again, nothing that was revoked comes back, and people can sign in again', async () => {
    const person = await registered(cluster);
    const troubles = await load.during(
      async ({ sees }) => {
        await cluster.redis.use(async (redis) => {
          for (let round = 0; round < 500; round++) await redis.flushall();
        });
        await sees('ok');
      },
      [...CHECKS, 'revoke'],
    );
    expect(
      Object.values(troubles)
        .flat()
        .filter((outcome) => outcome !== '503'),
    ).toEqual([]);
    expect(await load.revived()).toEqual([]);
    expect((await cluster.web.open(person.browser)).heading).toBe('Sign in');
    expect((await typePassword(cluster, person, { browser: person.browser })).left).toBe(true);
    await load.signIn();
  });
});

test('a flood of sign-ins is shed, in bounded memory, while tokens are still issued', async () => {
  const [node] = cluster.nodes;
  const memory = () => node.metric('process_resident_memory_bytes');
  const form = { grant_type: 'client_credentials', client_id: 'machine', client_secret: 'machine-secret' };
  const before = await memory();

  const troubles = await load.during(async () => {
    const answers = [];
    const flood = times(400, async () => answers.push(await jsonApi(node).login(newPerson())));
    await eventually(() => answers.some(({ status }) => status === 503), 'a refusal');
    expect((await post(node, '/oauth/token', form)).status).toBe(200);
    expect(answers.length).toBeLessThan(400);
    // One hash takes 19 MiB, so these would take 7 GiB if all were begun at once.
    expect((await memory()) - before).toBeLessThan(300 * 2 ** 20);
    await flood;
    expect(new Set(answers.map(refusal))).toEqual(new Set(['401 INVALID_CREDENTIALS', '503 UNAVAILABLE']));
    expect(answers.find(({ status }) => status === 503).headers.get('retry-after')).toBe('2');
  }, ['refresh', ...CHECKS]);
  expect(troubles).toEqual({});
});

test('on SIGTERM /readyz turns and a request in flight finishes, so a rolling restart fails no request', async () => {
  await restartEachNode(cluster, load, await cluster.addSentinel());
});

test('when the master dies, Sentinel moves both nodes to the replica, which is given the revocations that it missed', async () => {
  const { redis, replica } = cluster;
  const [person, web] = [await registered(cluster), await connectApp(cluster, 'web')];
  await redis.use((client) => client.wait(1, 10_000));

  const troubles = await load.during(
    async ({ sees }) => {
      await redis.use(async (client) => {
        // The replica cannot connect again, and so falls behind.
        await client.acl('SETUSER', 'default', '-psync', '-sync');
        await client.client('KILL', 'TYPE', 'replica');
      });
      await sees('ok', 'revoke');
      await redis.stop();
      await sees('503', 'check');
    },
    [...CHECKS, 'revoke'],
  );
  expect(troubles).toEqual(all([...CHECKS, 'revoke'], '503'));
  expect((await replica.use((client) => client.role()))[0]).toBe('master');
  expect(await load.revived()).toEqual([]);
  expect(await web.stillWorks(person.tokens)).toEqual(EVERYTHING);
});

test('through it all no confirmed account, queued mail or webhook was lost, and nothing failed unexpectedly', async () => {
  const { mail, accounts } = load.promised;
  expect(accounts.length).toBeGreaterThan(10);
  expect(await cluster.sql('select from accounts where id = any($1)', [accounts])).toHaveLength(
    accounts.length,
  );
  await eventually(() => mail.every((address) => cluster.mail.to(address).length > 0), 'every mail');
  await eventually(
    () => accounts.every((id) => cluster.receiver.all.some(({ body }) => body.includes(id))),
    'every webhook',
  );
  expect(
    cluster
      .logs()
      .split('\n')
      .filter((line) => line.includes('A request failed')),
  ).toEqual([]);
});

test('metrics need their token', async () => {
  const { origin } = cluster.nodes[0];
  expect((await fetch(`${origin}/metrics`)).status).toBe(401);
  expect((await fetch(`${origin}/metrics`, { headers: { authorization: 'Bearer a-guess' } })).status).toBe(
    401,
  );
});
