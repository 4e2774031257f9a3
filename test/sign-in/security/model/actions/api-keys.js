import { keyOn } from '../../../../support/api-keys.js';
import { pickBearer } from '../bearer.js';
import { openPage } from '../hosted.js';
import { checkAccess } from '../invariants.js';

const liveKeys = ({ model }) => model.apiKeys.filter(({ ended }) => !ended);

export const actions = [
  {
    name: 'make an API key',
    mustReach: ['API key made', 'API key ended'],
    atStart: 0.5,
    weight: () => 0.6,
    async run(world) {
      const place = world.pickPlace('browser');
      const form = await openPage(world, place, '/account/api-keys/new');
      const shown = await form?.submit({ name: 'Script' });
      const key = shown && keyOn(shown);
      if (!key) return;
      checkAccess(world, place.session, 'addCredential');
      world.model.apiKeys.push({ id: shown.url.split('/').at(-1), key });
      world.reach('API key made');
    },
  },
  {
    name: 'revoke an API key by the JSON API',
    weight: (world) => liveKeys(world).length > 0 && 0.3,
    async run(world) {
      const [bearer, key] = [await pickBearer(world), world.dice.pick(liveKeys(world), () => 1)];
      if (!(await bearer?.call(`DELETE api-keys/${key.id}`))?.ok) return;
      checkAccess(world, bearer.grant, 'manage');
      key.ended = 'its revocation';
    },
  },
];
