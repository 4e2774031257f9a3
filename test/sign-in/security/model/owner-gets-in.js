// The third invariant, tried from a new browser so that the owner's own sessions stay as they are.
import { authorize } from './grants.js';
import { ownerGetsIn } from './invariants.js';
import { Place } from './place.js';
import { GUESSES } from './settings.js';

/** Whoever holds the very device can lock it. */
export function ownersDevices({ places, owner }) {
  const trusted = places.filter((one) => one.person === owner && one.trusted).map(({ device }) => device);
  return trusted.filter(({ wrongPasswords }) => wrongPasswords < GUESSES);
}

/** A stranger who knows enough to remove one of the owner's secrets has also removed it from the model. */
export async function checkOwnerGetsIn(world) {
  const { model, owner } = world;
  if (model.disabled || model.awaitsApproval) return;
  const own = (kind) => model.live(kind).find((secret) => owner.knows.has(secret));
  const [password, passkey] = [own('password'), own('passkey')];

  for (const device of password && !password.marked ? ownersDevices(world) : [])
    await ownerSignsIn(world, 'on a trusted device', password, device);
  if (passkey) await ownerSignsIn(world, 'by passkey', passkey);
}

export async function ownerSignsIn(world, how, secret, device, client = world.client('web')) {
  const place = new Place(world.gatehouse, { name: 'owner', knows: new Set([secret]) }, 'browser');
  if (device) place.holdDevice(device);
  world.say(`| the owner signs in ${how}:`);
  const grant = await authorize(world, place, client);
  ownerGetsIn(grant, `the owner could not sign in ${how}`);
  world.reach(`owner signs in ${how}`);
  if (world.lockedAt === world.model.now) world.reach(`owner signs in ${how} after a lockout`);
  await world.admin('DELETE', `/sessions/${place.session.id}`);
  world.model.sessions.pop();
  world.model.grants.pop();
}
