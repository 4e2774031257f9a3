import { z } from 'zod';
import type { Uses } from '../../config/base.ts';
import type { DynamicClients, RegisteredClient } from '../../directory/clients/dynamic-clients.ts';
import { bearerToken } from '../../http/authorization-header.ts';
import type { Context, Router } from '../../http/context.ts';
import { readJson } from '../../http/json-body.ts';
import { onlyWhile } from '../../http/only-while.ts';
import { Refusal } from '../../kernel/refusal.ts';

export const REGISTRATION_PATH = '/oauth/register';
const CLIENT_PATH = `${REGISTRATION_PATH}/:id`;

/** Any origin may call it: it takes no cookie, and a client in a browser has no other way to become known. */
const CORS = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Expose-Headers': 'Retry-After' };

type Handler = (ctx: Context) => Promise<void>;

export function dynamicRegistrationRoutes(
  router: Router,
  dynamicClients: DynamicClients,
  { settings, issuer }: Uses<'settings' | 'issuer'>,
): void {
  const enabled = onlyWhile(() => settings.dynamic_registration.enabled);
  const metadataOf = (ctx: Context): Record<string, unknown> => readJson(ctx, z.looseObject({}));
  const shown = (registration: RegisteredClient | undefined): object | undefined =>
    registration && {
      ...registration,
      registration_client_uri: `${issuer}${REGISTRATION_PATH}/${registration.client_id}`,
    };

  /** RFC 7592 §2: a client that does not exist is answered as a wrong token is. */
  const managing = (work: (ctx: Context, registration: RegisteredClient) => Promise<void> | void): Handler =>
    answering(async (ctx) => {
      const { id } = ctx.params as { id: string };
      const registration = dynamicClients.read(id, bearerToken(ctx) ?? '');
      if (registration) return work(ctx, registration);
      ctx.status = 401;
      ctx.set('WWW-Authenticate', 'Bearer error="invalid_token"');
      ctx.body = {
        error: 'invalid_token',
        error_description: "send this client's registration_access_token as a bearer token",
      };
    });

  router.options(REGISTRATION_PATH, enabled, preflight('POST', '*'));
  // The wildcard does not cover Authorization.
  router.options(CLIENT_PATH, enabled, preflight('GET, PUT, DELETE', '*, Authorization'));

  router.post(
    REGISTRATION_PATH,
    enabled,
    answering(async (ctx) => {
      ctx.body = shown(await dynamicClients.register(metadataOf(ctx), ctx.state.caller));
      ctx.status = 201;
    }),
  );
  router.get(
    CLIENT_PATH,
    enabled,
    managing((ctx, registration) => {
      ctx.body = shown(registration);
    }),
  );
  router.put(
    CLIENT_PATH,
    enabled,
    managing(async (ctx, { client_id, registration_access_token }) => {
      await dynamicClients.update(client_id, metadataOf(ctx), ctx.state.caller);
      ctx.body = shown(dynamicClients.read(client_id, registration_access_token));
    }),
  );
  router.delete(
    CLIENT_PATH,
    enabled,
    managing(async (ctx, { client_id }) => {
      await dynamicClients.delete(client_id, ctx.state.caller);
      ctx.status = 204;
    }),
  );
}

function preflight(methods: string, headers: string): (ctx: Context) => void {
  return (ctx) => {
    ctx.set({ ...CORS, 'Access-Control-Allow-Methods': methods, 'Access-Control-Allow-Headers': headers });
    ctx.status = 204;
  };
}

function answering(work: Handler): Handler {
  return async (ctx) => {
    ctx.set(CORS);
    try {
      await work(ctx);
    } catch (error) {
      if (!(error instanceof Refusal) || error.code !== 'VALIDATION_FAILED') throw error;
      ctx.status = 400;
      ctx.body = registrationError(ctx, error);
    }
  };
}

/** RFC 7591 §3.2.2, whose description is ASCII. */
function registrationError({ state }: Context, { details: { fields = {} } }: Refusal): object {
  const words = state.languages.words();
  const problems = Object.entries(fields).map(
    ([name, problem]) => problem.text ?? `${name}: ${words.fieldProblem(problem)}`,
  );
  return {
    error: 'redirect_uris' in fields ? 'invalid_redirect_uri' : 'invalid_client_metadata',
    error_description: problems.join(' ').replace(/[^\x20-\x7e]/g, '?'),
  };
}
