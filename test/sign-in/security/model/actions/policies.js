import { login } from '../bearer.js';
import { authorize, redeem } from '../grants.js';

const SETS_UP = 'sets up a factor at sign-in';
const REPLACES = 'replaces a marked password';

const markedPassword = ({ model }) => model.live('password').find(({ marked }) => marked);

/** One sign-in, by the hosted pages to the first client or by the JSON API to the second. */
async function signIn(world, client, jsonClient, outcome) {
  const appIsDue = world.reached.has(`browser ${outcome}`) && !world.reached.has(`app ${outcome}`);
  if (world.dice.chance(appIsDue ? 0.9 : 0.4)) return login(world, world.pickPlace('app'), jsonClient);
  const place = world.pickPlace('browser');
  const byDevice = client === world.stored && world.dice.chance(0.3);
  const grant = await authorize(world, place, client, { byDevice });
  if (grant) await redeem(world, grant);
}

export const actions = [
  {
    name: 'admin sets require_factor',
    weight: () => 0.4,
    mayRevive: true,
    async run(world) {
      const { stored, gatehouse, model } = world;
      stored.requiresFactor = !stored.requiresFactor;
      world.say(`to ${stored.requiresFactor}`);
      await gatehouse.admin(`PATCH clients/${stored.id}`, {
        sign_in: { require_factor: stored.requiresFactor },
      });
      for (const grant of model.grants) if (grant.client === stored) grant.changed = true;
    },
  },
  {
    name: 'sign in where a factor is required',
    mustReach: [`browser ${SETS_UP}`, `app ${SETS_UP}`],
    weight: ({ model }) => (model.hasFactor ? 0.1 : 0.8),
    run: (world) =>
      signIn(
        world,
        world.stored.requiresFactor ? world.stored : world.client('vault'),
        world.client('mobile-vault'),
        SETS_UP,
      ),
  },
  {
    name: 'admin marks the password',
    weight: (world) => (markedPassword(world) ? 1 : world.model.live('password').length > 0 && 0.4),
    async run(world) {
      const [password] = world.model.live('password');
      password.marked = !password.marked;
      world.say(`(${password.marked})`);
      await world.admin('PATCH', '', { passwordChangeRequired: password.marked });
    },
  },
  {
    name: 'sign in while the password is marked',
    mustReach: [`browser ${REPLACES}`, `app ${REPLACES}`],
    weight: (world) => markedPassword(world) !== undefined && 5,
    run: (world) =>
      signIn(world, world.client(world.dice.pick(['lax', 'web'])), world.client('mobile-lax'), REPLACES),
  },
  {
    name: 'admin approves the sign-up',
    mustReach: ['sign-up approved'],
    weight: ({ model }) => model.awaitsApproval && !model.disabled && 3,
    async run(world) {
      await world.admin('POST', '/approve');
      world.model.awaitsApproval = false;
      world.reach('sign-up approved');
    },
  },
];
