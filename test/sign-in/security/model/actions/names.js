// Usernames, and removing the phone. The email address stays, since the other actions read its mail.
import { newUsername } from '../../../usernames/support.js';
import { leakedTokens, pickBearer } from '../bearer.js';
import { openPage } from '../hosted.js';
import { checkAccess, earned, staysEnded } from '../invariants.js';
import { GUESSES } from '../settings.js';
import { lacksSecondFactor } from './credentials.js';

const login = (world, username, password) =>
  world.gatehouse.api(world.client('mobile'), 'POST login', { username, password });
const passed = ({ ok, mfaToken }) => ok || mfaToken !== undefined;
const hasPhone = ({ model }) => model.live('phone').length > 0;

function removePhone(world, session) {
  earned(!world.model.provisional, 'the phone was removed while a change could be undone');
  world.model.remove(world.model.live('phone'), session);
  world.reach('phone removed');
}

export const actions = [
  {
    name: 'admin sets the username',
    atStart: 0.5,
    weight: () => 0.2,
    async run(world) {
      const [before, [password]] = [world.username, world.model.live('password')];
      world.username = newUsername();
      await world.admin('PATCH', '', { username: world.username });
      if (before && password)
        staysEnded(!passed(await login(world, before, password.value)), 'a former username signed in');
    },
  },
  {
    name: 'guess passwords by one name, then give the right one by the other',
    mustReach: ['guesses shared by two names'],
    weight: ({ username, model }) => username !== undefined && model.live('password').length > 0 && 0.4,
    mayLockOut: true,
    async run(world) {
      const names = [world.username, world.model.live('email')[0].value];
      const [first, second] = world.dice.chance(0.5) ? names : names.reverse();
      // A name that is locked already has counted none of these.
      if ((await login(world, first, 'a wrong guess')).attemptsRemaining !== GUESSES - 1) return;
      for (let count = 1; count < GUESSES; count++) await login(world, first, 'a wrong guess');
      const answer = await login(world, second, world.model.live('password')[0].value);
      earned(!passed(answer), 'a second name gave more guesses');
      world.reach('guesses shared by two names');
    },
  },
  {
    name: 'remove the phone at /account',
    mustReach: ['phone removed'],
    weight: (world) => hasPhone(world) && 1.2,
    async run(world) {
      const place = world.pickPlace('browser', (one) => (lacksSecondFactor(world, one) ? 4 : 1));
      const form = await openPage(world, place, '/account/phone/remove');
      if (!(await form?.submit())?.params.done) return;
      checkAccess(world, place.session, 'addCredential');
      removePhone(world, place.session);
      return place;
    },
  },
  {
    name: 'remove the phone by the JSON API',
    weight: (world) => hasPhone(world) && (leakedTokens(world).length > 0 ? 3 : 0.5),
    async run(world) {
      const bearer = await pickBearer(world);
      if (!bearer) return;
      const { place, grant, call } = bearer;
      const password =
        world.dice.chance(0.6) && world.model.live('password').find((one) => place.person.knows.has(one));
      if (!(await call('POST address/remove', { kind: 'phone', password: password?.value })).ok) return;
      checkAccess(world, grant, 'addCredential');
      earned(password || !grant.client.hasApi, 'a token alone removed the phone');
      removePhone(world, grant.session);
      return place;
    },
  },
];
