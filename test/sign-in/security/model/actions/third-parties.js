import { SECOND } from '../../../../support/clock.js';
import { authorize, redeem } from '../grants.js';
import { openPage, pressRow } from '../hosted.js';
import { checkAccess, staysEnded } from '../invariants.js';

const DISCONNECT = 'Disconnect';

const held = ({ model }) => model.grants.filter(({ code }) => code);
const withTokens = ({ model }) => model.grants.filter(({ tokens, ended }) => tokens?.refresh && !ended);
const holds = (world, client) => held(world).some((grant) => grant.client === client && !grant.ended);
const withdrawn = (world) => held(world).filter(({ ended }) => ended === DISCONNECT);
const allowedAgain = ({ model }, { client, ended }) => ended === DISCONNECT && model.consents.has(client);
const awaitingConsent = (world) => withdrawn(world).find((grant) => !allowedAgain(world, grant))?.client;

export const actions = [
  {
    name: 'authorize',
    mustReach: ['tokens by device code'],
    weight: (world) => (awaitingConsent(world) ? 25 : 7),
    async run(world) {
      const { dice } = world;
      const place = world.pickPlace('browser');
      const client = awaitingConsent(world) ?? dice.pick([world.stored, world.client('outside')]);
      const scopes = dice.chance(0.7) ? ['openid', 'email', 'offline_access'] : ['openid'];
      const [byDevice, prompt] = [dice.chance(0.35), dice.chance(0.2) ? 'login' : undefined];
      world.say(`${client.name} for "${scopes.join(' ')}"${byDevice ? ' by device code' : ''}:`);
      const grant = await authorize(world, place, client, { scopes, byDevice, prompt });
      if (!grant) return;
      if (dice.chance(0.3)) world.say(`holds the code of ${grant.name}`);
      else await redeem(world, grant);
    },
  },
  {
    name: 'redeem a held code',
    mustReach: ['held code redeemed'],
    weight: (world) =>
      held(world).length > 0 && (held(world).some((one) => allowedAgain(world, one)) ? 25 : 1),
    async run(world) {
      const grant = world.dice.pick(held(world), (one) => (allowedAgain(world, one) ? 10 : 1));
      if (allowedAgain(world, grant)) world.reach('code held across Disconnect and a new consent');
      await redeem(world, grant);
      if (grant.tokens) world.reach('held code redeemed');
    },
  },
  {
    name: DISCONNECT,
    mustReach: ['offline grant ended by Disconnect', 'code held across Disconnect and a new consent'],
    weight(world) {
      const clients = [...world.model.consents.keys()].filter(({ firstParty }) => !firstParty);
      return clients.length > 0 && (clients.some((client) => holds(world, client)) ? 8 : 1);
    },
    async run(world) {
      const { model, dice } = world;
      const place = world.pickPlace('browser');
      const client = dice.pick([...model.consents.keys()], (one) => (holds(world, one) ? 5 : 1));
      world.say(client.name);
      const page = await openPage(world, place, '/account');
      if ((page && (await pressRow(page, '/apps/disconnect', client.id)))?.params.done !== 'app') return;
      checkAccess(world, place.session, 'manage');
      model.consents.delete(client);
      model.endGrants((grant) => grant.client === client, DISCONNECT);
    },
  },
  {
    name: 'revoke',
    mustReach: ['tokens ended by revocation'],
    weight: (world) => withTokens(world).length > 0 && 0.7,
    async run(world) {
      const grant = world.dice.pick(withTokens(world));
      world.say(grant.name);
      const answer = await world.gatehouse.oauth(grant.client, 'revoke', { token: grant.tokens.refresh });
      expect(answer).toEqual({ ok: true });
      grant.ended = 'revocation';
    },
  },
  {
    name: 'replay a used refresh token',
    mustReach: ['tokens ended by the replay of a refresh token'],
    weight: (world) => withTokens(world).some(({ spent }) => spent) && 1,
    async run(world) {
      const grant = world.dice.pick(withTokens(world), ({ spent }) => spent !== undefined);
      world.say(`of ${grant.name}`);
      world.wait(30 * SECOND);
      staysEnded(!(await world.gatehouse.refresh(grant.client, grant.spent)), 'a used refresh token worked');
      if (world.model.suffices(grant)) grant.ended = 'the replay of a refresh token';
    },
  },
];
