import { z } from 'zod';
import { ADMIN_SCOPE } from '../config/client.ts';
import { packageInfo } from '../kernel/package-root.ts';
import { refusalCodes } from '../kernel/refusal.ts';
import type { Router } from './context.ts';

/** What the OpenAPI document says of one route. The same schemas check its requests and type its answers. */
export interface Operation {
  operationId: string;
  method: 'get' | 'post' | 'put' | 'patch' | 'delete';
  /** With `:id` for a parameter. */
  path: string;
  summary: string;
  bearer?: 'required' | 'optional' | 'admin';
  query?: z.ZodObject;
  body?: z.ZodObject;
  /** In place of `body`: the fields of a multipart/form-data body, each of which takes a file. */
  files?: readonly string[];
  status?: 201;
  answer: z.ZodType;
}

const errorSchema = z.object({
  code: z.enum(refusalCodes),
  message: z.string().describe("A message for the user, in the language of the request's Accept-Language."),
  fields: z.record(z.string(), z.string()).optional().describe('What is wrong with each field.'),
  attemptsRemaining: z.int().optional(),
  retryAfter: z.int().optional().describe('Seconds. Also sent as Retry-After.'),
  requestId: z.string().optional(),
  userId: z.string().optional().describe('With EMAIL_NOT_VERIFIED.'),
  reason: z.string().optional().describe('With FORBIDDEN: `registration_closed`, if that is the cause.'),
  flowToken: z
    .string()
    .optional()
    .describe('With a code that asks for a change to the account, such as PASSWORD_CHANGE_REQUIRED.'),
  mfaToken: z
    .string()
    .optional()
    .describe('With MFA_REQUIRED and FACTOR_REQUIRED, as is `methods`. MFA_REQUIRED also has `resendAfter`.'),
  methods: z.array(z.string()).optional(),
  resendAfter: z.int().optional(),
});

/** The values of text fields that are known only once the server is put together. */
type Choices = Map<object, string[]>;

function content(schema: object): object {
  return { 'application/json': { schema } };
}

function filesBody(files: readonly string[]): object {
  const file = { type: 'string', contentMediaType: 'application/octet-stream' };
  const schema = { type: 'object', properties: Object.fromEntries(files.map((name) => [name, file])) };
  return { required: true, content: { 'multipart/form-data': { schema } } };
}

export function openApiRoute(
  router: Router,
  issuer: string,
  operations: Operation[],
  choices: Choices,
): void {
  let document: object | undefined;
  router.get('/v1/openapi.json', (ctx) => {
    ctx.set('Access-Control-Allow-Origin', '*');
    ctx.body = document ??= openApiDocument(issuer, packageInfo.version, operations, choices);
  });
}

function openApiDocument(issuer: string, version: string, operations: Operation[], choices: Choices): object {
  // Open objects, so that a client which checks answers keeps working when a field is added.
  const jsonSchema = (schema: z.ZodType): object => ({
    ...z.toJSONSchema(schema, {
      io: 'input',
      override(one) {
        if (choices.has(one.zodSchema)) one.jsonSchema.enum = choices.get(one.zodSchema);
      },
    }),
    $schema: undefined,
  });
  const paths: Record<string, Record<string, object>> = {};
  const refused = { description: 'Refused', content: content({ $ref: '#/components/schemas/Error' }) };
  for (const { operationId, method, path, summary, bearer, ...operation } of operations) {
    const { query, body, files, status = 200, answer } = operation;
    const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: { type: 'string' },
    }));
    const inQuery = Object.entries(query?.shape ?? {}).map(([name, schema]) => ({
      name,
      in: 'query',
      schema: jsonSchema(schema as z.ZodType),
    }));
    const admin = bearer === 'admin';
    (paths[path.replace(/:(\w+)/g, '{$1}')] ??= {})[method] = {
      operationId,
      summary,
      tags: [admin ? 'admin' : 'auth'],
      security: admin
        ? [{ admin: [ADMIN_SCOPE] }]
        : bearer
          ? [{ bearer: [] }, ...(bearer === 'optional' ? [{}] : [])]
          : [],
      parameters: [...(admin ? [] : [{ $ref: '#/components/parameters/ClientId' }]), ...inPath, ...inQuery],
      requestBody: files
        ? filesBody(files)
        : body && { required: !body.safeParse({}).success, content: content(jsonSchema(body)) },
      responses: {
        [status]: { description: 'Done', content: content(jsonSchema(answer)) },
        '4XX': refused,
        '5XX': refused,
      },
    };
  }
  const description = 'A client that has `auth_api`. By default the first.';
  return {
    openapi: '3.1.0',
    info: { title: 'Gatehouse', version },
    servers: [{ url: issuer }],
    paths,
    components: {
      schemas: { Error: jsonSchema(errorSchema) },
      parameters: {
        ClientId: { name: 'X-Client-Id', in: 'header', description, schema: { type: 'string' } },
      },
      securitySchemes: {
        bearer: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
        admin: {
          type: 'oauth2',
          flows: {
            clientCredentials: {
              tokenUrl: `${issuer}/oauth/token`,
              scopes: { [ADMIN_SCOPE]: 'For a machine-to-machine client with admin: true.' },
            },
          },
        },
      },
    },
  };
}
