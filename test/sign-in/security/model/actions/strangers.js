import { leakedTokens } from '../bearer.js';
import { authorizationPath } from '../grants.js';
import { ACR_MFA, earned } from '../invariants.js';
import { ownersDevices } from '../owner-gets-in.js';
import { GUESSES } from '../settings.js';

const WRONG = 'a wrong guess';

const pickStranger = ({ dice, strangers }) => dice.pick(strangers, (one) => (one === strangers[0] ? 4 : 1));
const placeOf = ({ places }, person, kind) =>
  places.find((one) => one.person === person && one.kind === kind);
const ownersPlaces = ({ places, owner }) => places.filter(({ person }) => person === owner);
const ownersBrowsers = (world) => ownersPlaces(world).filter(({ browser, signedIn }) => browser && signedIn);
const leakable = ({ model }) =>
  model.grants.filter(({ client, ended, expiresAt }) => client.hasApi && !ended && model.now < expiresAt);

const isOnOwnersDevice = (world, grant) => ownersDevices(world).includes(grant.session.device);

async function repeat(count, attempt) {
  const answers = [];
  while (answers.length < count) answers.push(await attempt());
  return answers;
}

export const actions = [
  {
    name: 'leak',
    atStart: 0.6,
    weight: (world) => (world.knowsLive(world.strangers[0], 'password') ? 1 : 4),
    run(world) {
      const stranger = pickStranger(world);
      const weights = { password: 8, totp: 2, passkey: 1, recovery_code: 1, social: 2, email: 0.4, phone: 1 };
      const unknown = world.model.live(...Object.keys(weights)).filter((one) => !stranger.knows.has(one));
      const secret = world.dice.pick(unknown, ({ kind }) => weights[kind]);
      if (secret) world.say(`${world.learn(stranger, secret).name} to ${stranger.name}`);
    },
  },
  {
    name: 'borrow',
    atStart: 0.4,
    weight: (world) =>
      ownersPlaces(world).some(({ trusted }) => trusted) &&
      (placeOf(world, world.strangers[0], 'browser').trusted ? 0.3 : 2.5),
    run(world) {
      const { device } = world.dice.pick(ownersPlaces(world), ({ trusted }) => trusted);
      const stranger = pickStranger(world);
      for (const kind of ['browser', 'app']) placeOf(world, stranger, kind).holdDevice(device);
      world.lastPlace = placeOf(world, stranger, 'browser');
      world.say(`${device.name}, by ${stranger.name}`);
    },
  },
  {
    name: 'copy the session cookie',
    weight: (world) => ownersBrowsers(world).length > 0 && 0.7,
    run(world) {
      const [from, to] = [
        world.dice.pick(ownersBrowsers(world)),
        placeOf(world, pickStranger(world), 'browser'),
      ];
      to.setCookie('session', from.cookie('session'));
      to.session = from.session;
      world.lastPlace = to;
      world.say(`of ${from.session.name} to ${to.name}`);
    },
  },
  {
    name: 'leak the access token',
    weight: (world) => leakable(world).length > 0 && (leakedTokens(world).length > 0 ? 1 : 6),
    run(world) {
      const [grant, place] = [world.dice.pick(leakable(world)), placeOf(world, pickStranger(world), 'app')];
      place.stolen = { grant, access: grant.tokens.access, expiresAt: grant.expiresAt };
      world.say(`of ${grant.name} to ${place.person.name}`);
    },
  },
  {
    name: 'guess passwords',
    mustReach: [
      'owner signs in on a trusted device after a lockout',
      'owner signs in by passkey after a lockout',
    ],
    weight: () => 0.6,
    mayLockOut: true,
    async run(world) {
      const { device, name } = placeOf(world, pickStranger(world), 'app');
      const deviceToken = device && world.dice.chance(0.3) ? device.value : undefined;
      world.say(`[${name}]${deviceToken ? ` on ${device.name}` : ''}`);
      if (deviceToken) device.wrongPasswords += GUESSES;
      const body = { email: world.model.live('email')[0].value, password: WRONG, deviceToken };
      const answers = await repeat(GUESSES, () =>
        world.gatehouse.api(world.client('mobile'), 'POST login', body),
      );
      earned(!answers.some(({ ok, mfaToken }) => ok || mfaToken), 'a wrong password was accepted');
      if (answers.at(-1).code === 'ACCOUNT_LOCKED') world.lockedAt = world.model.now;
    },
  },
  {
    name: 'guess codes',
    mustReach: ['wrong codes'],
    weight: (world) => world.knowsLive(world.strangers[0], 'password') && 0.5,
    mayLockOut: true,
    async run(world) {
      const call = (route, body) => world.gatehouse.api(world.client('mobile'), route, body);
      const [[email], [password]] = [world.model.live('email'), world.model.live('password')];
      // Four sign-ins use up the account's wrong codes for the day.
      await repeat(world.dice.chance(0.3) ? 4 : 1, async () => {
        const { mfaToken } = await call('POST login', { email: email.value, password: password.value });
        if (!mfaToken) return;
        const answers = await repeat(GUESSES, () => call('POST mfa/verify', { mfaToken, code: '000000' }));
        earned(!answers.some(({ ok }) => ok), 'a wrong code was accepted');
        world.reach('wrong codes');
      });
    },
  },
  {
    name: 'guess the password with a leaked access token',
    mustReach: ["lockout by a token of the owner's trusted device"],
    weight: (world) => leakedTokens(world).some(({ grant }) => isOnOwnersDevice(world, grant)) && 4,
    mayLockOut: true,
    async run(world) {
      const { grant, access } = world.dice.pick(leakedTokens(world), (one) =>
        isOnOwnersDevice(world, one.grant),
      );
      const [route, body] = world.dice.pick([
        ['POST password/change', { oldPassword: WRONG, newPassword: 'quince orchard by the weir' }],
        ['POST address/send', { email: 'guess@example.com', password: WRONG }],
      ]);
      world.say(`of ${grant.name}, at ${route}`);
      const answers = await repeat(GUESSES, () => world.gatehouse.api(grant.client, route, body, access));
      earned(!answers.some(({ ok }) => ok), 'a wrong password was accepted');
      if (answers.at(-1).code === 'ACCOUNT_LOCKED' && world.knowsLive(world.owner, 'password'))
        world.reach("lockout by a token of the owner's trusted device");
    },
  },
  {
    name: 'make a browser GET step-ups',
    weight: (world) => ownersBrowsers(world).length > 0 && 0.4,
    mayLockOut: true,
    async run(world) {
      const { browser, name } = world.dice.pick(ownersBrowsers(world));
      world.say(`[${name}]`);
      await repeat(11, () => browser.open(authorizationPath(world.client('web'), { acr_values: ACR_MFA })));
    },
  },
];
