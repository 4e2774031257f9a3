// What a sign-in asks for after MFA, on the hosted pages and in the JSON API.
import { totpCode } from '../../../support/factors.js';
import { newPerson } from '../../../support/people.js';
import { checkSecret, earned } from './invariants.js';
import { isFirstFactor, may } from './rule.js';

/** What the sign-in has to go on: without a first factor of its own, it is a step-up of the place's session. */
function standingOn(place, shown) {
  for (const { secret } of shown) checkSecret(secret);
  const session = shown.some(isFirstFactor) ? undefined : place.session;
  const device = session ? session.device : place.trusted ? place.device : undefined;
  const before = session?.proofs ?? (device ? [{ secret: device }] : []);
  return { session, device, proofs: [...before, ...shown] };
}

/** `confirm` sends a code of the secret, and gives the recovery codes. They are none if it was refused. */
export async function setUpTotp(world, place, shown, value, confirm) {
  const { model } = world;
  const codes = await confirm(await totpCode(value));
  if (codes.length === 0) return false;
  const { session, device, proofs } = standingOn(place, shown);
  earned(
    may.enrolAtSignIn(proofs, model.hasFactor, model.now),
    `${place.name} set up a factor with too little`,
  );

  const factor = world.learn(place.person, await world.addListed('factors', 'totp', value));
  world.learn(place.person, model.addSecret('recovery_code', codes));
  model.remove(
    model.live('device').filter((one) => one !== device),
    session,
  );
  for (const one of model.liveSessions) one.changed = true;
  shown.push({ secret: factor, at: model.now });
  world.say(`sets up ${factor.name}`);
  world.reach(`${place.kind} sets up a factor at sign-in`);
  return true;
}

/** `replace` sends a new password, and says whether that was accepted. */
export async function replacePassword(world, place, shown, replace) {
  const [{ model }, { password }] = [world, newPerson()];
  if (!(await replace(password))) return false;
  const { device, proofs } = standingOn(place, shown);
  const typed = shown.find(({ secret }) => secret.kind === 'password');
  earned(
    typed && may.replacePassword(proofs, model.hasFactor),
    `${place.name} chose a password with too little`,
  );

  typed.secret = world.learn(place.person, model.replacePassword(password));
  model.endEverything('a forced change of password', { butDevices: [device], butApiKeys: true });
  world.say(`chooses ${typed.secret.name}`);
  world.reach(`${place.kind} replaces a marked password`);
  return true;
}
