import { decodeJwt } from 'jose';
import { bearerToken } from '../../http/authorization-header.ts';
import type { Context, Router } from '../../http/context.ts';
import type { Operation } from '../../http/openapi.ts';
import { loginEndpoints } from './login.ts';
import { registrationEndpoints } from './registration.ts';
import { resetEndpoints } from './reset.ts';
import { accountEndpoints, tokenEndpoints } from './signed-in.ts';

const groups = [
  registrationEndpoints,
  loginEndpoints,
  resetEndpoints,
  tokenEndpoints,
  accountEndpoints,
] as const;

type Deps = Parameters<typeof registrationEndpoints>[0] &
  Parameters<typeof loginEndpoints>[0] &
  Parameters<typeof resetEndpoints>[0] &
  Parameters<typeof tokenEndpoints>[0] & { operations: Operation[] };

/** The first-party JSON API: a second interface to the flow that the pages use, with no rules of its own. */
export function authApiRoutes(router: Router, deps: Deps): void {
  const endpoints = groups.flatMap((group) => group(deps));
  for (const endpoint of endpoints) {
    router[endpoint.method](endpoint.path, async (ctx) => {
      const client = deps.transport.clientOf(ctx, claimedClient(ctx));
      ctx.body = await endpoint.handle({ ctx, client, caller: ctx.state.caller });
      ctx.status = endpoint.status ?? 200;
    });
  }
  deps.operations.push(...endpoints);
}

/** Unchecked, and so only a stand-in for `X-Client-Id`, which any caller may set. */
function claimedClient(ctx: Context): string | undefined {
  try {
    return String(decodeJwt(bearerToken(ctx) ?? '').client_id);
  } catch {
    return undefined;
  }
}
