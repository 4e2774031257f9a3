// What the hosted pages and the JSON API have in common: answering with what one knows, and what the model makes of it.
import { SECOND } from '../../../support/clock.js';
import { totpCode } from '../../../support/factors.js';
import { checkNothingHolds, checkSecret, earned, staysEnded } from './invariants.js';
import { isFirstFactor, opens } from './rule.js';

/** Everyone knows the account's email address and username. Whoever has a provisional one may type that. */
export function identifierFor(world, person) {
  if (world.username && world.dice.chance(0.5)) return world.username;
  const provisional = world.known(person, 'email').find(({ state }) => state === 'pending');
  return (provisional && world.dice.chance(0.5) ? provisional : world.model.live('email')[0]).value;
}

/** The code to type for a TOTP secret, a set of recovery codes, a mailbox or a phone. */
export async function codeFrom(world, secret) {
  if (secret.kind === 'recovery_code') return secret.value.shift();
  if (secret.kind !== 'totp') return (await world.gatehouse.newest(secret, /sign-in code/))?.code;
  // A code is good once.
  world.wait(30 * SECOND);
  return totpCode(secret.value);
}

/** The server has finished a sign-in in which these were shown. Without a first factor it was a step-up. */
export async function noteSignIn(world, place, shown, deviceToken) {
  const { model } = world;
  staysEnded(!model.disabled, 'a disabled account signed in');
  for (const { secret } of shown) checkSecret(secret);
  const stepUp = !shown.some(isFirstFactor);
  staysEnded(!stepUp || place.signedIn, `a step-up went on from a session after ${place.session?.ended}`);
  const before = stepUp ? place.session.proofs : place.trusted ? [{ secret: place.device }] : [];
  const proofs = [...before, ...shown];
  checkNothingHolds(world, proofs);
  earned(opens('off', proofs, model.hasFactor), `${place.name} got a session with too little`);

  const { items } = await world.admin('GET', '/sessions');
  const made = items.find(({ id }) => !model.sessions.some((session) => session.id === id));
  if (made) place.session = model.addSession(made.id);
  if (!stepUp) place.session.device = place.trusted ? place.device : undefined;

  if (deviceToken && deviceToken !== place.device?.value) {
    const verified =
      opens('always', proofs, model.hasFactor) ||
      proofs.some(({ signUp, first }) => signUp || (first && !model.hasFactor));
    earned(verified, `${place.name} became a trusted device with no second factor`);
    place.session.device = place.device = await world.addListed('devices', 'device', deviceToken);
    proofs.push({ secret: place.device });
  }
  Object.assign(place.session, { proofs, hasFactor: model.hasFactor, changed: false });

  world.say(`-> ${place.session.name}${place.session.device ? ` on ${place.session.device.name}` : ''}`);
  for (const { secret } of shown) world.reach(`${place.kind} signs in with ${secret.kind}`);
  for (const { secret, first } of shown)
    if (first) world.reach(`${place.kind} begins with a code to its ${secret.kind}`);
  if (stepUp) world.reach('step-up');
  if (world.strangers.includes(place.person)) world.reach('stranger signs in');
}
