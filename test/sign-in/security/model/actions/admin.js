import { mostInUse, pickInUse } from './credentials.js';

const endedWithOfflineScope = ({ model, stored }) =>
  model.grants.some(
    ({ client, ended, tokens, offline, scopes }) =>
      client === stored && ended && tokens && !offline && scopes.includes('offline_access'),
  );

export const actions = [
  {
    name: 'admin removes',
    weight: (world) => 0.4 * mostInUse(world, 'totp', 'passkey'),
    async run(world) {
      const factor = pickInUse(world, 'totp', 'passkey');
      await world.admin('DELETE', `/factors/${factor.id}`);
      world.model.removeFactor(factor);
    },
  },
  {
    name: 'admin forgets',
    weight: (world) => 0.3 * mostInUse(world, 'device'),
    async run(world) {
      const device = pickInUse(world, 'device');
      await world.admin('DELETE', `/devices/${device.id}`);
      world.model.remove([device]);
    },
  },
  {
    name: 'admin unlinks',
    mustReach: ['offline grant ended by the removal'],
    weight: (world) => 0.4 * mostInUse(world, 'social'),
    async run(world) {
      const social = pickInUse(world, 'social');
      await world.admin('DELETE', `/identities/${social.id}`);
      world.model.remove([social]);
    },
  },
  {
    name: 'admin ends',
    mustReach: ['tokens ended by an admin ending its session'],
    weight: ({ model }) => model.liveSessions.length > 0 && 0.7,
    async run(world) {
      const session = world.dice.pick(world.model.liveSessions);
      world.say(session.name);
      await world.admin('DELETE', `/sessions/${session.id}`);
      world.model.endSession(session, 'an admin ending its session');
    },
  },
  {
    name: 'admin signs the user out',
    mustReach: ['tokens ended by an admin signing the user out'],
    weight: () => 0.3,
    async run(world) {
      await world.admin('DELETE', '/sessions');
      world.model.endEverything('an admin signing the user out');
    },
  },
  {
    name: 'admin disables the user',
    mustReach: ['tokens ended by disabling'],
    weight: ({ model }) => !model.disabled && 0.3,
    async run(world) {
      const { model } = world;
      await world.admin('POST', '/disable');
      model.disabled = true;
      model.cancelProvisional();
      model.endEverything('disabling', { butDevices: model.live('device'), butApiKeys: true });
    },
  },
  {
    name: 'admin enables the user',
    weight: ({ model }) => model.disabled && 30,
    mayRevive: true,
    async run(world) {
      await world.admin('POST', '/enable');
      world.model.disabled = false;
    },
  },
  {
    name: 'admin sets first_party',
    mustReach: ['client of an ended grant made third-party'],
    weight: (world) => (world.stored.firstParty && endedWithOfflineScope(world) ? 10 : 0.5),
    mayRevive: true,
    async run(world) {
      const { stored, gatehouse } = world;
      stored.firstParty = !stored.firstParty;
      world.say(`to ${stored.firstParty}`);
      await gatehouse.admin(`PATCH clients/${stored.id}`, { first_party: stored.firstParty });
      if (!stored.firstParty && endedWithOfflineScope(world))
        world.reach('client of an ended grant made third-party');
    },
  },
  {
    name: 'admin sets mfa',
    weight: () => 0.6,
    mayRevive: true,
    async run(world) {
      const { stored, gatehouse, model, dice } = world;
      stored.mfa = dice.pick(['off', 'new_device', 'always'], (mfa) => mfa !== stored.mfa);
      world.say(`to ${stored.mfa}`);
      await gatehouse.admin(`PATCH clients/${stored.id}`, { mfa: stored.mfa });
      for (const grant of model.grants) if (grant.client === stored) grant.changed = true;
    },
  },
];
