// Signing in with a code alone. Only some clients allow it, and so /account and the console do.
import { Browser } from '../../../../support/browser.js';
import { loginByCode } from '../bearer.js';
import { authorizationPath, authorize, redeem } from '../grants.js';
import { ownersDevices, ownerSignsIn } from '../owner-gets-in.js';

const hasContact = (world, { person }) => world.known(person, 'email', 'phone').length > 0;

function pickPlace(world, kind) {
  return world.pickPlace(kind, (one) => hasContact(world, one) / world.prospects(one));
}

export const actions = [
  {
    name: 'sign in where only codes are allowed',
    mustReach: ['browser begins with a code to its email', 'a code and a second factor give acr mfa'],
    weight: () => 2,
    async run(world) {
      const place = pickPlace(world, 'browser');
      const client = world.client(world.dice.oneOf({ codes: 2, 'codes-strict': 1 }));
      world.say(`to ${client.name}:`);
      const grant = await authorize(world, place, client);
      if (grant) await redeem(world, grant);
      if (grant?.acr === 'mfa' && grant.proofs.some(({ first }) => first))
        world.reach('a code and a second factor give acr mfa');
      return place;
    },
  },
  {
    name: 'log in by the JSON API with a code alone',
    mustReach: ['app begins with a code to its email'],
    weight: () => 1,
    async run(world) {
      const client = world.client(world.dice.oneOf({ 'mobile-codes': 4, mobile: 1 }));
      await loginByCode(world, pickPlace(world, 'app'), client);
    },
  },
  {
    name: 'a stranger asks for codes until there are no more',
    mustReach: ['owner signs in by code on a trusted device'],
    weight: (world) => !world.model.disabled && ownersDevices(world).length > 0 && 0.15,
    async run(world) {
      const { gatehouse, model, owner } = world;
      const [[email], client] = [model.live('email'), world.client('codes')];
      for (let status = 200; status === 200;) {
        const form = await new Browser(gatehouse.server, gatehouse.headers).open(authorizationPath(client));
        ({ status } = await form.submit({ email: email.value }));
      }
      if (owner.knows.has(email))
        await ownerSignsIn(world, 'by code on a trusted device', email, ownersDevices(world)[0], client);
    },
  },
];
