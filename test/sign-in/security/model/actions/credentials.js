import { randomInt } from 'node:crypto';
import { Authenticator, totpCode } from '../../../../support/factors.js';
import { pickBearer } from '../bearer.js';
import { openPage, pressRow } from '../hosted.js';
import { checkAccess } from '../invariants.js';
import { hasStrongFactor, may } from '../rule.js';

const recoveryCodesOn = (page) => page.dom.querySelectorAll('.recovery li').map(({ text }) => text);

/** Removing a credential matters most when some session or grant was made with it. */
export function inUse({ model }, secret) {
  const users = [...model.sessions, ...model.grants].filter(
    ({ ended, proofs }) => !ended && proofs.some((proof) => proof.secret === secret),
  );
  return 0.3 + Math.min(users.length, 2) + (users.some(({ offline }) => offline) ? 3 : 0);
}

export const mostInUse = (world, ...kinds) =>
  Math.max(0, ...world.model.live(...kinds).map((secret) => inUse(world, secret)));

export function pickInUse(world, ...kinds) {
  const secret = world.dice.pick(world.model.live(...kinds), (one) => inUse(world, one));
  world.say(secret.name);
  return secret;
}

/** It may change the account, but has not passed the second factor that adding a credential needs. */
export function lacksSecondFactor({ model }, { signedIn, session }) {
  const allows = (what) => may[what](session.proofs, model.hasFactor, model.now);
  return signedIn && allows('change') && !allows('addCredential');
}

const anyLacks = (world) => world.places.some((one) => one.browser && lacksSecondFactor(world, one));

async function enrol(world, kind, fill) {
  const { model } = world;
  const place = world.pickPlace('browser', (one) => (lacksSecondFactor(world, one) ? 4 : 1));
  if (lacksSecondFactor(world, place)) world.reach('enrolment tried without the second factor');
  const form = await openPage(world, place, `/account/${kind}`);
  if (!form) return;
  const { value, typed } = await fill(form);
  const codes = recoveryCodesOn(await form.submit(typed));
  checkAccess(world, place.session, 'addCredential');

  const { session, person } = place;
  const first = !model.hasFactor;
  const factor = world.learn(person, await world.addListed('factors', kind, value));
  world.say(`adds ${factor.name}`);
  world.reach(first ? 'first factor added' : 'further factor added');
  if (!first) return place;
  world.learn(person, model.addSecret('recovery_code', codes));
  if (!hasStrongFactor(session.proofs))
    session.proofs = [...session.proofs, { secret: factor, at: model.now }];
  model.remove(
    model.live('device').filter((device) => device !== session.device),
    session,
  );
  // Their emailed codes are no longer a second factor.
  for (const one of model.liveSessions) one.changed = true;
  return place;
}

/** Opens a page that has one button, and presses it. Undefined if it could not be opened. */
async function confirm(world, place, path) {
  return (await openPage(world, place, path))?.submit();
}

export const actions = [
  {
    name: 'add TOTP',
    atStart: 0.35,
    mustReach: ['first factor added', 'enrolment tried without the second factor'],
    weight: (world) => world.model.live('totp').length === 0 && (anyLacks(world) ? 4 : 1),
    run: (world) =>
      enrol(world, 'totp', async (form) => {
        const value = form.dom.querySelector('#totp-key').text.replaceAll(' ', '');
        return { value, typed: { code: await totpCode(value) } };
      }),
  },
  {
    name: 'add a passkey',
    atStart: 0.25,
    mustReach: ['further factor added'],
    weight: (world) => world.model.live('passkey').length < 2 && (anyLacks(world) ? 2 : 0.6),
    run: (world) =>
      enrol(world, 'passkey', (form) => {
        const value = new Authenticator();
        return { value, typed: { credential: value.create(form) } };
      }),
  },
  {
    name: 'remove',
    mustReach: ['factor removed', 'grant falls to acr basic'],
    weight: (world) => 0.6 * mostInUse(world, 'totp', 'passkey'),
    async run(world) {
      const [factor, place] = [pickInUse(world, 'totp', 'passkey'), world.pickPlace('browser')];
      if (!(await confirm(world, place, `/account/factors/${factor.id}/remove`))?.params.done) return;
      checkAccess(world, place.session, 'change');
      world.model.removeFactor(factor, place.session);
      world.reach('factor removed');
      return place;
    },
  },
  {
    name: 'renew the recovery codes',
    mustReach: ['recovery codes renewed'],
    weight: (world) => 0.5 * mostInUse(world, 'recovery_code'),
    async run(world) {
      const { model } = world;
      const place = world.pickPlace('browser');
      const page = await confirm(world, place, '/account/recovery-codes/renew');
      if (!page) return;
      checkAccess(world, place.session, 'addCredential');
      model.remove(model.live('recovery_code'), place.session);
      world.learn(place.person, model.addSecret('recovery_code', recoveryCodesOn(page)));
      world.reach('recovery codes renewed');
    },
  },
  {
    name: 'forget',
    mustReach: ['tokens ended by the removal of device'],
    weight: (world) => 0.4 * mostInUse(world, 'device'),
    async run(world) {
      const [device, place] = [pickInUse(world, 'device'), world.pickPlace('browser')];
      const page = await openPage(world, place, '/account');
      if (!page) return;
      expect((await pressRow(page, `/devices/${device.id}/forget`))?.params).toEqual({ done: 'device' });
      checkAccess(world, place.session, 'manage');
      world.model.remove([device], place.session);
      return place;
    },
  },
  {
    name: 'forget by the JSON API',
    mustReach: ['device forgotten by the JSON API'],
    weight: (world) => 0.3 * mostInUse(world, 'device'),
    async run(world) {
      const [device, bearer] = [pickInUse(world, 'device'), await pickBearer(world)];
      if (!(await bearer?.call(`DELETE devices/${device.id}`))?.ok) return;
      checkAccess(world, bearer.grant, 'manage');
      world.model.remove([device], bearer.grant.session);
      world.reach('device forgotten by the JSON API');
      return bearer.place;
    },
  },
  {
    name: 'link a social login',
    atStart: 0.5,
    weight: ({ model }) => model.live('social').length === 0 && 1,
    async run(world) {
      const [place, subject] = [world.pickPlace('browser'), randomInt(1e12)];
      const left = await confirm(world, place, '/account/providers/social/connect');
      if (!left || !(await world.gatehouse.returnFromProvider(left, subject)).params.done) return;
      checkAccess(world, place.session, 'change');
      world.say(
        `links ${world.learn(place.person, await world.addListed('identities', 'social', subject)).name}`,
      );
    },
  },
  {
    name: 'unlink',
    mustReach: ['social login unlinked', 'tokens ended by the removal of social'],
    weight: (world) => 0.6 * mostInUse(world, 'social'),
    async run(world) {
      const [social, place] = [pickInUse(world, 'social'), world.pickPlace('browser')];
      if (!(await confirm(world, place, `/account/identities/${social.id}/remove`))?.params.done) return;
      checkAccess(world, place.session, 'change');
      world.model.remove([social], place.session);
      world.reach('social login unlinked');
    },
  },
];
