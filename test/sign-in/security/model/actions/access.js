import { authorize, redeem } from '../grants.js';

/** The stored client's own group, named for it. It also carries a role of that name. */
async function groupOf({ stored, gatehouse }) {
  stored.group ??= await gatehouse.admin('POST groups', { name: stored.id, roles: [stored.id] });
  return stored.group;
}

/** Tokens end with the user's access. A code is only judged when it is redeemed. */
function settle(world) {
  const { stored, model } = world;
  const { admits, member, roleRemoved } = stored;
  stored.refusesUser = admits !== undefined && (!member || (admits === 'roles' && roleRemoved));
  if (stored.refusesUser)
    model.endGrants(({ client, tokens }) => client === stored && tokens, 'losing access');
}

const inUse = ({ model, stored }) =>
  model.grants.some(({ client, tokens, ended }) => client === stored && tokens && !ended);

export const actions = [
  {
    name: 'admin sets access',
    mustReach: ['tokens ended by losing access'],
    weight: (world) => (world.stored.refusesUser ? 1.5 : inUse(world) ? 0.6 : 0.1),
    mayRevive: true,
    async run(world) {
      const { stored, gatehouse, dice } = world;
      await groupOf(world);
      stored.admits = dice.pick([undefined, 'roles', 'groups'], (admits) => admits !== stored.admits);
      world.say(`to ${stored.admits ?? 'everyone'}`);
      const access = stored.admits ? { [stored.admits]: [stored.id] } : null;
      await gatehouse.admin(`PATCH clients/${stored.id}`, { access });
      settle(world);
    },
  },
  {
    name: 'admin changes the group',
    weight: ({ stored }) => stored.admits !== undefined && 1.5,
    mayRevive: true,
    async run(world) {
      const { stored, gatehouse, accountId, dice } = world;
      const { id } = await groupOf(world);
      if (stored.member && dice.chance(0.5)) {
        stored.roleRemoved = !stored.roleRemoved;
        await gatehouse.admin(`PATCH groups/${id}`, { roles: stored.roleRemoved ? [] : [stored.id] });
      } else {
        stored.member = !stored.member;
        await gatehouse.admin(`${stored.member ? 'PUT' : 'DELETE'} groups/${id}/members/${accountId}`);
      }
      world.say(`(member: ${stored.member}, role removed: ${stored.roleRemoved ?? false})`);
      settle(world);
    },
  },
  {
    name: 'open a client with an access rule',
    mustReach: ['refused by an access rule'],
    weight: ({ stored }) => stored.admits !== undefined && 1.5,
    async run(world) {
      const place = world.pickPlace('browser');
      const grant = await authorize(world, place, world.stored, { byDevice: world.dice.chance(0.3) });
      if (grant) await redeem(world, grant);
      else if (place.signedIn && world.stored.refusesUser) world.reach('refused by an access rule');
      return place;
    },
  },
];
