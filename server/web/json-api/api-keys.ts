import { z } from 'zod';
import { apiKeyShape } from '../../sessions/api-keys/api-key.ts';
import type { ApiKeys } from '../../sessions/api-keys/api-keys.ts';
import { apiEndpoint, type ApiEndpoint } from '../../sign-in/flow/api-endpoint.ts';
import * as schemas from '../../sign-in/flow/api-schemas.ts';
import type { OwnApiKeys } from '../../sign-in/self-service/own-api-keys.ts';

/** None makes a key: a stolen token would otherwise buy access that outlasts it. */
export function ownApiKeyEndpoints({
  apiKeys,
  ownApiKeys,
}: {
  apiKeys: ApiKeys;
  ownApiKeys: OwnApiKeys;
}): ApiEndpoint[] {
  return [
    apiEndpoint({
      method: 'get',
      path: 'api-keys',
      operationId: 'listApiKeys',
      summary: 'List the user’s API keys',
      bearer: 'required',
      answer: z.object({ items: z.array(apiKeyShape) }),
      handle: async (call) => ({ items: await apiKeys.allOf((await call.ownSession()).account.id) }),
    }),
    apiEndpoint({
      method: 'delete',
      path: 'api-keys/:id',
      operationId: 'revokeApiKey',
      summary: 'Revoke an API key',
      ...schemas.ownChange,
      async handle(call) {
        await ownApiKeys.revoke(await call.ownSession(), call.id, call.caller);
        return { message: call.words.t('account.done.apiKey') };
      },
    }),
  ];
}
