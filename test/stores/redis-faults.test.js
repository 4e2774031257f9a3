import { EVERYTHING, post } from '../support/app.js';
import { useServer } from '../support/gatehouse.js';
import { askForReset, registered, typePassword } from '../support/people.js';
import { eventually } from '../support/wait.js';

const server = useServer({ store: 'Redis' });
const ready = () => eventually(async () => (await fetch(`${server.issuer}/readyz`)).ok, 'readiness');

test('while Redis is away apps get a 503, not invalid_grant, and afterwards nobody is signed out', async () => {
  const { tokens, browser } = await registered(server);
  await server.redis.use((redis) => redis.save());
  await server.redis.stop();

  const form = {
    grant_type: 'refresh_token',
    refresh_token: tokens.refresh_token,
    client_id: 'web',
    client_secret: 'web-secret',
  };
  const answer = await post(server, '/oauth/token', form);
  expect(answer).toMatchObject({ status: 503, body: { error: 'temporarily_unavailable' } });
  expect(answer.headers.get('retry-after')).toBe('2');
  expect(await server.web.open(browser)).toMatchObject({ status: 503, heading: 'Something went wrong' });
  expect(await (await fetch(`${server.issuer}/readyz`)).json()).toEqual({
    status: 'unavailable',
    failing: ['store'],
  });
  expect((await fetch(`${server.issuer}/healthz`)).status).toBe(200);

  await server.redis.start();
  await ready();
  expect(await server.web.stillWorks(tokens)).toEqual(EVERYTHING);
});

test('an old snapshot brings back nothing that was revoked', async () => {
  const [leaver, revoker, stayer] = [
    await registered(server),
    await registered(server),
    await registered(server),
  ];
  await server.redis.use((redis) => redis.save());
  await leaver.browser.open(server.web.signOutUrl(leaver.tokens));
  await server.web.revoke(revoker.tokens.refresh_token);

  await server.redis.stop();
  await server.redis.start();
  await ready();
  expect(await server.web.stillWorks(leaver.tokens)).toEqual([]);
  expect(await server.web.stillWorks(revoker.tokens)).toEqual([]);
  expect(await server.web.stillWorks(stayer.tokens)).toEqual(EVERYTHING);
});

test('after a flush people sign in again, and a revoked token stays revoked', async () => {
  const [person, machine] = [await registered(server), await server.app('machine')];
  const { access_token } = await machine.machineToken();
  await machine.revoke(access_token);

  await server.redis.use((redis) => redis.flushall());
  expect(await machine.introspect(access_token)).toEqual({ active: false });
  expect((await server.web.open(person.browser)).heading).toBe('Sign in');
  expect((await typePassword(server, person, { browser: person.browser })).left).toBe(true);
});

test('a reset while Redis is away is refused, and its link still works afterwards', async () => {
  const { browser, link } = await askForReset(server, await registered(server));
  const form = await browser.open(link);
  await server.redis.stop();
  const refused = await form.submit({ newPassword: 'another password' });
  expect(refused).toMatchObject({ status: 503, heading: 'Choose a new password' });
  await server.redis.start();
  await ready();
  expect((await refused.submit({ newPassword: 'another password' })).heading).toBe('Password changed');
});
