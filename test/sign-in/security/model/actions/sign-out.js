import { pickBearer } from '../bearer.js';
import { openPage, pressRow } from '../hosted.js';
import { checkAccess } from '../invariants.js';

/** Signing out matters most to a grant that asked for `offline_access`, whether or not that makes it outlast it. */
const askedOffline = ({ model }, session) =>
  model.grants.some((one) => one.session === session && !one.ended && one.scopes.includes('offline_access'));

const browsers = ({ places }) => places.filter(({ browser, signedIn }) => browser && signedIn);

function noteEverywhere({ model }, session) {
  model.endEverything('signing out everywhere', { butDevices: [session.device] });
}

export const actions = [
  {
    name: 'sign out',
    mustReach: ['tokens ended by signing out'],
    weight: (world) =>
      browsers(world).length > 0 &&
      (browsers(world).some((one) => askedOffline(world, one.session)) ? 3.5 : 1),
    async run(world) {
      const place = world.pickPlace(
        'browser',
        (one) => one.signedIn * (askedOffline(world, one.session) ? 5 : 1),
      );
      const cookie = place.cookie('session');
      const page = await place.browser.open('/oauth/logout');
      // A copied cookie is void once its session has signed in again.
      if (!page.input('request')) return void (place.session = undefined);
      await page.submit();
      world.model.endSession(place.session, 'signing out');
      // As whoever had copied it would, the browser goes on presenting it.
      place.setCookie('session', cookie);
    },
  },
  {
    name: 'log out by the JSON API',
    mustReach: ['tokens ended by logout'],
    weight: ({ places }) => places.some(({ grant }) => grant && !grant.ended) && 1,
    async run(world) {
      const bearer = await pickBearer(world);
      if ((await bearer?.call('POST logout', {}))?.ok) world.model.endSession(bearer.grant.session, 'logout');
    },
  },
  {
    name: 'end another session',
    weight: ({ model }) => model.liveSessions.length > 1 && 0.7,
    async run(world) {
      const place = world.pickPlace('browser');
      const page = await openPage(world, place, '/account');
      const other = world.dice.pick(world.model.liveSessions, (one) => one !== place.session);
      if (!page || !other) return;
      world.say(other.name);
      expect((await pressRow(page, `/sessions/${other.id}/end`))?.params).toEqual({ done: 'session' });
      checkAccess(world, place.session, 'manage');
      world.model.endSession(other, 'signing out');
    },
  },
  {
    name: 'sign out everywhere',
    mustReach: ['tokens ended by signing out everywhere'],
    weight: () => 0.4,
    async run(world) {
      const place = world.pickPlace('browser');
      const page = await openPage(world, place, '/account');
      if (!page) return;
      checkAccess(world, place.session, 'manage');
      await pressRow(page, '/sign-out-everywhere');
      noteEverywhere(world, place.session);
    },
  },
  {
    name: 'log out everywhere by the JSON API',
    weight: () => 0.3,
    async run(world) {
      const bearer = await pickBearer(world);
      if (!(await bearer?.call('POST logout-all'))?.ok) return;
      checkAccess(world, bearer.grant, 'manage');
      noteEverywhere(world, bearer.grant.session);
    },
  },
];
