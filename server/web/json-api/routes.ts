import { decodeJwt } from 'jose';
import type { z } from 'zod';
import { bearerToken } from '../../http/authorization-header.ts';
import type { Context, Router } from '../../http/context.ts';
import { readJson } from '../../http/json-body.ts';
import type { Operation } from '../../http/openapi.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { ApiEndpoint } from '../../sign-in/flow/api-endpoint.ts';
import { ownApiKeyEndpoints } from './api-keys.ts';
import type { Call } from './calls.ts';
import { mfaEndpoints } from './mfa.ts';
import { resetEndpoints } from './reset.ts';
import { signInNameEndpoints } from './sign-in-names.ts';
import { signedInEndpoints } from './signed-in.ts';

type Deps = Parameters<typeof mfaEndpoints>[0] &
  Parameters<typeof resetEndpoints>[0] &
  Parameters<typeof signInNameEndpoints>[0] &
  Parameters<typeof signedInEndpoints>[0] &
  Parameters<typeof ownApiKeyEndpoints>[0] & { operations: Operation[] };

/** The first-party JSON API: a second interface to the flow that the pages use, with no rules of its own. */
export function authApiRoutes(router: Router, deps: Deps): void {
  const endpoints: ApiEndpoint<Call>[] = [
    ...[...deps.methods.all, ...deps.requiredActions.all].flatMap(({ apiEndpoints = [] }) => apiEndpoints),
    ...[mfaEndpoints, resetEndpoints, signedInEndpoints, ownApiKeyEndpoints, signInNameEndpoints].flatMap(
      (group) => group(deps),
    ),
  ];
  for (const endpoint of endpoints) {
    const { method = 'post', path, operationId = camelCase(path), body: schema, status = 200 } = endpoint;
    deps.operations.push({ ...endpoint, method, operationId, path: `/v1/auth/${path}` });
    router[method](`/v1/auth/${path}`, async (ctx) => {
      const client = await deps.transport.clientOf(ctx, claimedClient(ctx));
      const body = schema ? readJson(ctx, schema, { keepNull: method === 'patch' }) : {};
      ctx.body = await endpoint.handle(deps.calls.of(ctx, client, body), body).catch((error: unknown) => {
        throw inOurNames(error, schema);
      });
      ctx.status = status;
    });
  }
}

function camelCase(path: string): string {
  return path.replace(/[/_-](.)/g, (_, letter: string) => letter.toUpperCase());
}

/** The rules call a code `code`, and most routes call it `otp`. */
function inOurNames(error: unknown, body: z.ZodObject | undefined): unknown {
  const { code, ...others } = (error instanceof Refusal && error.details.fields) || {};
  if (!(error instanceof Refusal) || !code || !body?.shape.otp) return error;
  return new Refusal(error.code, { ...error.details, fields: { ...others, otp: code } });
}

/** Unchecked, and so only a stand-in for `X-Client-Id`, which any caller may set. */
function claimedClient(ctx: Context): string | undefined {
  try {
    return String(decodeJwt(bearerToken(ctx) ?? '').client_id);
  } catch {
    return undefined;
  }
}
