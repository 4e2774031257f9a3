import { randomUUID } from 'node:crypto';
import type { Uses } from '../../config/base.ts';
import { field, queryValue } from '../../http/context.ts';
import { KEY_LIFETIMES, keyIdFor, type ApiKeys, type NewApiKey } from '../../sessions/api-keys/api-keys.ts';
import type { UserApiKeys } from '../user-api-keys.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { confirmation, pathOf, type ConsolePage, type ConsoleRequest } from './page.ts';
import { ShownOnce } from './shown-once.ts';

interface Deps extends Uses<'store' | 'keyring' | 'clock' | 'transactions'> {
  apiKeys: ApiKeys;
  userApiKeys: UserApiKeys;
}

export function apiKeyPages(deps: Deps): ConsolePage[] {
  const { apiKeys, userApiKeys, transactions } = deps;
  const secretOf = (keyId: string) => new ShownOnce<NewApiKey>(deps, `api-key ${keyId}`);
  const keyIn = async ({ id, itemId }: ConsoleRequest) => {
    const key = (await userApiKeys.list(id)).find((one) => one.id === itemId);
    if (!key) throw new Refusal('NOT_FOUND', { reason: 'gone' });
    return key;
  };
  return [
    {
      path: '/users/:id/new-api-key',
      form: true,
      async show({ ctx, id }) {
        const apis = await userApiKeys.offeredTo(id);
        const named = field(ctx, 'audience') || queryValue(ctx, 'audience');
        const api = apis.length === 1 ? apis[0] : apis.find(({ audience }) => audience === named);
        const values = {
          apis,
          api,
          lifetimes: KEY_LIFETIMES,
          formId: randomUUID(),
          back: pathOf('users', id),
        };
        return { view: 'api-key-form', title: 'New API key', values };
      },
      async submit(visit) {
        const { ctx, id, sessionId, caller } = visit;
        const wanted = {
          id: keyIdFor(sessionId, `${id} ${field(ctx, 'formId') || randomUUID()}`),
          name: field(ctx, 'name'),
          audience: field(ctx, 'audience'),
          scopes: ctx.state.form.getAll('scopes'),
          expiresAt: apiKeys.expiryAfter(field(ctx, 'expiresAt')),
        };
        // The second of a double click waits for this, and then finds the key ready to be shown.
        await transactions.run(async () => {
          const made = await userApiKeys.createOnce(id, wanted, caller);
          if (made) await secretOf(made.id).keep(visit, made);
        });
        return [`${pathOf('users', id)}/api-keys/${wanted.id}`];
      },
    },
    {
      path: '/users/:id/api-keys/:itemId',
      async show(visit) {
        const key = await keyIn(visit);
        const secret = (await secretOf(key.id).take(visit))?.key;
        return { view: 'api-key', title: key.name, values: { key, secret, back: pathOf('users', visit.id) } };
      },
    },
    {
      path: '/users/:id/api-keys/:itemId/revoke',
      form: true,
      show: async (visit) =>
        confirmation(
          `Revoke the API key ${(await keyIn(visit)).name}?`,
          'Every program that uses it is refused within a second. The user is notified. This cannot be undone.',
          'Revoke',
          pathOf('users', visit.id),
        ),
      submit: ({ id, itemId, caller }) =>
        userApiKeys.revoke(id, itemId, caller).then(() => [pathOf('users', id), 'keyRevoked']),
    },
  ];
}
