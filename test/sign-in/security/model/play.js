import { randomUUID } from 'node:crypto';
import { DAY } from '../../../support/clock.js';
import { newPerson } from '../../../support/people.js';
import { actions } from './actions/index.js';
import { Gatehouse } from './gatehouse.js';
import { authorizationPath, callbackOf, redeem, tryWhatChanged } from './grants.js';
import { checkEndedApiKeys, checkEndedGrants, checkSessions } from './invariants.js';
import { checkOwnerGetsIn } from './owner-gets-in.js';
import { THIRD_PARTY_GRANTS } from './settings.js';
import { noteSignIn } from './sign-in.js';
import { World } from './world.js';

const STEPS = 34;

/** One run: a new account, random actions, and the invariants after each. A failure tells the sequence. */
export async function play(outside, dice, reached) {
  const world = new World(new Gatehouse(outside), dice, reached);
  // What the runs have not come to yet is likelier, so that few are needed.
  const urgency = ({ mustReach = [] }) => (mustReach.every((state) => reached.has(state)) ? 1 : 3);
  try {
    await take(world, { name: 'sign up', run: begin });
    for (const action of actions)
      if (action.atStart && action.weight(world) && dice.chance(action.atStart)) await take(world, action);
    for (let step = 0; step < STEPS; step++)
      await take(
        world,
        dice.pick(actions, (action) => action.weight(world) * urgency(action)),
      );
    await take(world, { name: 'at the end', run: end, mayRevive: true });
  } catch (error) {
    const sequence = world.trace.map((line, index) => `${String(index).padStart(3)}. ${line}`).join('\n');
    throw new Error(`${error.message}\n${sequence}`, { cause: error });
  }
}

async function take(world, { name, run, mayRevive = false, mayLockOut = false }) {
  world.trace.push(name);
  const byStranger = world.strangers.includes((await run(world))?.person);
  await checkSessions(world);
  await tryWhatChanged(world);
  await checkEndedGrants(world, { again: mayRevive });
  await checkEndedApiKeys(world, { again: mayRevive });
  if (mayLockOut || byStranger) await checkOwnerGetsIn(world);
}

async function begin(world) {
  const { model, gatehouse, owner, dice } = world;
  const [laptop, person] = [world.places[0], newPerson()];
  const password = world.learn(owner, model.addSecret('password', person.password));
  const email = world.learn(owner, model.addSecret('email', person.email));

  const form = await laptop.browser.open(authorizationPath(world.client('web'), { prompt: 'create' }));
  const codePage = await form.submit(person);
  model.awaitsApproval = dice.chance(world.reached.has('sign-up approved') ? 0.05 : 0.3);
  await gatehouse.admin('PUT settings/registration', { value: { approval: model.awaitsApproval } });
  await codePage.submit({ code: (await gatehouse.newest(email, /verify/)).code });
  world.accountId = (await gatehouse.admin(`GET users?q=${person.email}`)).items[0].id;
  await world.admin('PATCH', '', { roles: ['gatehouse:viewer'] });
  const shown = [{ secret: password }, { secret: email, signUp: true }];
  if (model.awaitsApproval) world.say('(awaits approval)');
  else
    await noteSignIn(
      world,
      laptop,
      shown.map((proof) => ({ ...proof, at: 0 })),
      laptop.cookie('device'),
    );

  const stored = { id: randomUUID(), name: 'stored', mfa: 'new_device', firstParty: dice.chance(0.7) };
  const { client_secret: secret } = await gatehouse.admin('POST clients', {
    kind: 'web',
    client_id: stored.id,
    redirect_uris: [callbackOf(stored)],
    grant_types: THIRD_PARTY_GRANTS,
    first_party: stored.firstParty,
  });
  world.stored = { ...stored, secret };
  world.clients.push(world.stored);
  world.say(`(the stored client has first_party: ${stored.firstParty})`);
}

/** Whatever marks an end for only as long as an access token lasts is gone after a day. */
async function end(world) {
  for (const grant of world.model.grants.filter(({ code }) => code)) await redeem(world, grant);
  await checkOwnerGetsIn(world);
  world.wait(DAY);
  await world.gatehouse.server.tidy();
}
