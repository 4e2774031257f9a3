import { z } from 'zod';
import { clientProblem, tokenPreview, type AppChecks } from '../app-checks.ts';
import { DEFAULT_OVERLAP, kindNames, type Apps } from '../apps.ts';
import {
  about,
  done,
  endpoint,
  filter,
  listed,
  paging,
  saying,
  whole,
  type AdminEndpoint,
} from './endpoint.ts';
import * as shapes from '../shapes.ts';

const secret = { client_secret: z.string().optional().describe('Shown only once.') };

const madeClient = shapes.client.extend({
  ...secret,
  setup: z
    .array(z.object({ where: z.string(), text: z.string() }))
    .optional()
    .describe('What to paste into an existing app, with the secret.'),
});

const newClient = z
  .looseObject({
    kind: z
      .enum(kindNames)
      .optional()
      .describe(
        'Web, existing and machine-to-machine clients get a secret. An existing app takes `preset`, with its URL as `client_uri`.',
      ),
    client_id: z.string().optional().describe('Defaults to a UUID.'),
  })
  .describe('Also accepts any client setting of gatehouse.yaml, except `client_secret`.');

const clientChanges = z
  .looseObject({})
  .describe('Settings as in gatehouse.yaml. Null resets a setting to its default.');

const rotation = z.strictObject({
  overlap: z
    .string()
    .optional()
    .describe(`How long the old secret still works, such as 0s. By default ${DEFAULT_OVERLAP}.`),
});

const previewQuery = z.strictObject({
  user: z.string().max(300).describe('A user ID, email address, phone number or username.'),
  scope: z.string().max(4000).optional().describe('By default `openid profile email`, and the API’s scopes.'),
  audience: filter.describe('By default the client’s first API.'),
});

const apiChanges = z.strictObject({
  scopes: z.array(z.string()).optional(),
  rbac: z.boolean().optional().describe('A user’s token has only the scopes that their roles permit.'),
  api_keys: z.boolean().optional().describe('Whether users and admins may create API keys for it.'),
  client_id: z.string().nullable().optional(),
});

const newApi = apiChanges.extend({
  audience: z.string(),
  createClient: z.boolean().optional().describe('Also create a client that the API uses to validate tokens.'),
});

export function appEndpoints({ apps, appChecks }: { apps: Apps; appChecks: AppChecks }): AdminEndpoint[] {
  return [
    endpoint(
      'GET clients',
      { ...about('listClients', 'List clients', listed(shapes.client)), query: z.strictObject(paging) },
      ({ query }) => apps.list(query),
    ),
    endpoint(
      'POST clients',
      {
        ...about('createClient', 'Create a client', madeClient),
        body: newClient,
        status: 201,
      },
      ({ body: { kind, ...settings }, caller }) => apps.create(kind, settings, caller),
    ),
    endpoint(
      'GET clients/:id',
      { operationId: 'getClient', summary: 'Show a client', answer: shapes.client },
      ({ id }) => apps.show(id),
    ),
    endpoint(
      'PATCH clients/:id',
      { operationId: 'updateClient', summary: 'Change a client', body: clientChanges, answer: shapes.client },
      ({ id, body, caller }) => apps.update(id, body, caller),
    ),
    endpoint(
      'GET clients/:id/problems',
      about(
        'listClientProblems',
        'List a client’s recent refused requests, each with its fix',
        listed(clientProblem),
      ),
      ({ id }) => appChecks.problems(id).then(whole),
    ),
    endpoint(
      'GET clients/:id/token-preview',
      {
        ...about('previewTokens', 'Show the claims that a user’s tokens would have', tokenPreview),
        query: previewQuery,
      },
      ({ id, query, caller }) => appChecks.preview(id, query, caller),
    ),
    endpoint(
      'POST clients/:id/rotate-secret',
      {
        ...about('rotateClientSecret', 'Rotate a client secret', madeClient),
        body: rotation,
      },
      ({ id, body, caller }) => apps.rotateSecret(id, body.overlap ?? DEFAULT_OVERLAP, caller),
    ),
    endpoint(
      'DELETE clients/:id',
      { operationId: 'deleteClient', summary: 'Delete a client, and revoke its tokens', answer: done },
      ({ id, caller }) => apps.delete(id, caller).then(saying('The client is deleted.')),
    ),

    endpoint('GET apis', { operationId: 'listApis', summary: 'List APIs', answer: listed(shapes.api) }, () =>
      whole(apps.apis()),
    ),
    endpoint(
      'POST apis',
      { ...about('createApi', 'Create an API', shapes.api.extend(secret)), body: newApi, status: 201 },
      ({ body: { createClient = false, ...settings }, caller }) =>
        apps.createApi(settings, createClient, caller),
    ),
    endpoint(
      'GET apis/:id',
      { operationId: 'getApi', summary: 'Show an API, by its URL-encoded audience', answer: shapes.api },
      ({ id }) => apps.api(id),
    ),
    endpoint(
      'PATCH apis/:id',
      { operationId: 'updateApi', summary: 'Change an API', body: apiChanges, answer: shapes.api },
      ({ id, body, caller }) => apps.updateApi(id, body, caller),
    ),
    endpoint(
      'DELETE apis/:id',
      { operationId: 'deleteApi', summary: 'Delete an API that no client has access to', answer: done },
      ({ id, caller }) => apps.deleteApi(id, caller).then(saying('The API is deleted.')),
    ),
  ];
}
