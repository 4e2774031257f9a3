import { DAY, HOUR, MINUTE } from '../../../../support/clock.js';
import { login, pickJsonClient } from '../bearer.js';
import { authorize, redeem, refresh } from '../grants.js';
import { openPage } from '../hosted.js';
import { checkAccess } from '../invariants.js';

const refreshable = ({ model }) => model.grants.filter(({ tokens, ended }) => tokens?.refresh && !ended);

export const actions = [
  {
    name: 'sign in',
    mustReach: [
      ...['password', 'email', 'phone', 'totp', 'passkey', 'recovery_code', 'social'].map(
        (kind) => `browser signs in with ${kind}`,
      ),
      'acr basic for a client with mfa off',
      'acr basic for a client with mfa new_device',
      'acr mfa for a client with mfa always',
      'step-up',
      'stranger signs in',
    ],
    weight: () => 3.5,
    async run(world) {
      const { dice } = world;
      const place = world.pickPlace('browser', ({ signedIn }) => (signedIn ? 1 : 3));
      const client = world.client(dice.oneOf({ lax: 1, web: 2, strict: 1 }));
      const asked = { askedMfa: dice.chance(0.15), prompt: dice.chance(0.4) ? 'login' : undefined };
      world.say(
        `to ${client.name}${asked.askedMfa ? ' with acr_values' : ''}${asked.prompt ? ', anew' : ''}:`,
      );
      const grant = await authorize(world, place, client, asked);
      if (grant) await redeem(world, grant);
    },
  },
  {
    name: 'log in by the JSON API',
    mustReach: [...['password', 'email', 'totp'].map((kind) => `app signs in with ${kind}`)],
    weight: () => 3,
    async run(world) {
      const place = world.pickPlace('app');
      await login(world, place, pickJsonClient(world), { mfa: world.dice.chance(0.2) });
    },
  },
  {
    name: 'refresh',
    mustReach: ['offline grant outlives its session'],
    weight: (world) =>
      refreshable(world).some(({ session }) => session.ended) ? 2 : refreshable(world).length > 0 && 0.5,
    async run(world) {
      const grant = world.dice.pick(refreshable(world), ({ session }) => (session.ended ? 5 : 1));
      world.say(grant.name);
      await refresh(world, grant);
    },
  },
  {
    name: 'open the console',
    mustReach: ['console opened', 'console refused'],
    weight: ({ model }) => (model.hasFactor ? 2 : 0.3),
    async run(world) {
      const place = world.pickPlace('browser');
      if (!(await openPage(world, place, '/admin'))) return world.reach('console refused');
      checkAccess(world, place.session, 'openConsole');
      world.reach('console opened');
    },
  },
  {
    name: 'wait',
    mustReach: ['provisional change becomes final in time'],
    weight: ({ lockedAt, model }) => (model.now - lockedAt < 15 * MINUTE ? 15 : 1.5),
    mayRevive: true,
    async run(world) {
      const { model, dice } = world;
      // In all, less than the 30 days for which a device is trusted.
      const week = model.now < 14 * DAY && (model.provisional ? 10 : 0.3);
      const time = dice.oneOf({ '11 minutes': 3, '16 minutes': 3, '13 hours': 1, '8 days': week });
      const [count, unit] = time.split(' ');
      const provisional = model.provisional;
      world.say(time);
      world.wait(count * { minutes: MINUTE, hours: HOUR, days: DAY }[unit]);
      if (!provisional || model.provisional) return;
      await world.gatehouse.server.tidy();
      world.reach('provisional change becomes final in time');
    },
  },
];
