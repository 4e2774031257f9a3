import { z } from 'zod';
import { DAY } from '../../kernel/clock.ts';
import { apiKeyShape } from '../../sessions/api-keys/api-key.ts';
import { readTimeFilter } from '../read-time.ts';
import type { UserApiKeys } from '../user-api-keys.ts';
import { about, done, endpoint, listed, saying, whole, type AdminEndpoint } from './endpoint.ts';

const wantedKey = z.strictObject({
  name: z.string(),
  audience: z.string().describe('An API that has `api_keys: true`.'),
  scopes: z.array(z.string()).optional().describe('Scopes of that API. By default none.'),
  expiresAt: z.string().optional().describe('An ISO 8601 time, or the last day in UTC. By default never.'),
});

const newKey = apiKeyShape.extend({ key: z.string().describe('It is given only once.') });

export function apiKeyEndpoints({ userApiKeys }: { userApiKeys: UserApiKeys }): AdminEndpoint[] {
  return [
    endpoint(
      'GET users/:id/api-keys',
      about('listUserApiKeys', 'List a user’s API keys', listed(apiKeyShape)),
      async ({ id }) => whole(await userApiKeys.list(id)),
    ),
    endpoint(
      'POST users/:id/api-keys',
      {
        ...about('createUserApiKey', 'Create an API key, and tell the user', newKey),
        body: wantedKey,
        status: 201,
      },
      ({ id, body: { scopes = [], expiresAt, ...rest }, caller }) =>
        userApiKeys.create(
          id,
          { ...rest, scopes, expiresAt: readTimeFilter(expiresAt, DAY) ?? null },
          caller,
        ),
    ),
    endpoint(
      'DELETE users/:id/api-keys/:itemId',
      about('revokeUserApiKey', 'Revoke an API key, and tell the user', done),
      ({ id, itemId, caller }) =>
        userApiKeys.revoke(id, itemId, caller).then(saying('The API key is revoked.')),
    ),
  ];
}
