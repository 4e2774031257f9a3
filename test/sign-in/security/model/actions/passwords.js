import { newPerson } from '../../../../support/people.js';
import { pickBearer } from '../bearer.js';
import { openPage } from '../hosted.js';
import { checkAccess, checkSecret, earned, staysEnded } from '../invariants.js';

const hasPending = (world, person) =>
  world.known(person, 'email', 'phone').some(({ state }) => state === 'pending');

/** The session that changes the password stays, with its device and its grants. */
function noteChange(world, person, session, value) {
  const { model } = world;
  const password = world.learn(person, model.replacePassword(value));
  model.endEverything('a change of password', {
    butSession: session,
    butDevices: [session.device],
    butApiKeys: true,
  });
  world.say(`to ${password.name}`);
}

/** Gives `{deviceToken}` if the password was reset. A link from an earlier request is tried if no other comes. */
async function reset(world, place, address, newPassword) {
  const { gatehouse } = world;
  const call = (route, body) => gatehouse.api(world.client('mobile'), route, body);
  const { flowToken } = await call('POST password-reset/request', { [address.kind]: address.value });
  const { link, code: otp } = (await gatehouse.newest(address, /Reset your/)) ?? {};
  if (!link && !otp) return undefined;

  if (link && place.browser) {
    const form = await place.browser.open(link);
    const done = form.input('newPassword') && (await form.submit({ newPassword })).url.includes('/done');
    return done ? { deviceToken: place.cookie('device') } : undefined;
  }
  const proof = link ? { token: new URL(link).searchParams.get('token') } : { flowToken, otp };
  const answer = await call('POST password-reset/confirm', { ...proof, newPassword });
  return answer.ok ? answer : undefined;
}

export const actions = [
  {
    name: 'change the password at /account',
    mustReach: ['password changed at /account'],
    weight: () => 0.5,
    async run(world) {
      const place = world.pickPlace('browser');
      const [old, newPassword] = [world.pickSecret(place.person, 'password'), newPerson().password];
      const form = old && (await openPage(world, place, '/account/password'));
      if (!form) return;
      if (!(await form.submit({ oldPassword: old.value, newPassword })).params.done) return;
      checkSecret(old);
      checkAccess(world, place.session, 'changePassword');
      noteChange(world, place.person, place.session, newPassword);
      world.reach('password changed at /account');
      return place;
    },
  },
  {
    name: 'change the password by the JSON API',
    mustReach: ['password changed by the JSON API', 'tokens ended by a change of password'],
    weight: () => 0.5,
    async run(world) {
      const bearer = await pickBearer(world);
      const old = bearer && world.pickSecret(bearer.place.person, 'password');
      const newPassword = newPerson().password;
      if (!old || !(await bearer.call('POST password/change', { oldPassword: old.value, newPassword })).ok)
        return;
      checkSecret(old);
      checkAccess(world, bearer.grant, 'changePassword');
      noteChange(world, bearer.place.person, bearer.grant.session, newPassword);
      world.reach('password changed by the JSON API');
      return bearer.place;
    },
  },
  {
    name: 'reset the password',
    mustReach: ['tokens ended by a password reset', 'reset tried by a provisional address'],
    weight(world) {
      if (world.strangers.some((person) => hasPending(world, person))) return 6;
      return world.knowsLive(world.owner, 'password') ? 0.8 : 5;
    },
    async run(world) {
      const { model, dice } = world;
      const place = dice.pick(world.places, ({ person }) =>
        hasPending(world, person) ? 6 : world.known(person, 'email', 'phone').length > 0,
      );
      const [address, newPassword] = [world.pickSecret(place.person, 'email', 'phone'), newPerson().password];
      world.say(`[${place.name}] by ${address.name}`);
      if (address.state === 'pending') world.reach('reset tried by a provisional address');
      const done = await reset(world, place, address, newPassword);
      if (!done) return world.say('(refused)');
      checkSecret(address);
      staysEnded(!model.disabled, 'a disabled account was reset');

      world.say(`to ${world.learn(place.person, model.replacePassword(newPassword)).name}`);
      model.cancelProvisional();
      model.endEverything('a password reset');
      if (done.deviceToken && done.deviceToken !== place.device?.value) {
        earned(!model.hasFactor, 'a reset made a trusted device for an account that has a factor');
        place.holdDevice(await world.addListed('devices', 'device', done.deviceToken));
      }
    },
  },
];
