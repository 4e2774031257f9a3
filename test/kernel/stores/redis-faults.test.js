// What needs the clock or one exact moment. Faults under load are in test/operations/faults/.
import { post } from '../../support/app.js';
import { clock, HOUR } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { askForReset, registered } from '../../support/people.js';
import { startRelay } from '../../support/relay.js';
import { eventually } from '../../support/wait.js';

const server = useServer({ store: 'Redis' });
const ready = () => eventually(async () => (await fetch(`${server.issuer}/readyz`)).ok, 'readiness');
const refresh = ({ refresh_token }) =>
  post(server, '/oauth/token', {
    grant_type: 'refresh_token',
    refresh_token,
    client_id: 'web',
    client_secret: 'web-secret',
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

test.each([
  ['REDIS_URL', /eval.*gatehouse:refresh:/is, {}],
  ['DATABASE_URL', /currentHash.*refresh:/s, { REDIS_URL: undefined }],
])(
  'a rotation that %s made but never confirmed is not taken for theft when the app tries again',
  async (name, write, env) => {
    const direct = server.variables[name];
    const relay = await startRelay(direct);
    try {
      await server.restart({ env: { ...env, [name]: relay.url } });
      const { tokens } = await registered(server);
      relay.loseAnswerTo(write);
      const refused = await refresh(tokens);
      expect(refused).toMatchObject({ status: 503, body: { error: 'temporarily_unavailable' } });
      expect(refused.headers.get('retry-after')).toBe('2');
      expect(await (await fetch(`${server.issuer}/metrics`)).text()).toContain(
        'gatehouse_rotation_failures_total{of="refresh_token"} 1',
      );

      clock.advance(HOUR);
      await server.restart();
      const again = await refresh(tokens);
      expect((await refresh(again.body)).status).toBe(200);
      // Now that its successor has been used, it is an old token like any other.
      expect((await refresh(tokens)).body.error).toBe('invalid_grant');
    } finally {
      await server.pause();
      server.variables[name] = direct;
      relay.stop();
    }
  },
);
