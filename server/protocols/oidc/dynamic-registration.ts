import { z } from 'zod';
import type { Settings } from '../../config/settings-schema.ts';
import type { DynamicClients } from '../../directory/clients/dynamic-clients.ts';
import type { Context, Router } from '../../http/context.ts';
import { readJson } from '../../http/json-body.ts';
import { onlyWhile } from '../../http/only-while.ts';
import { Refusal } from '../../kernel/refusal.ts';

export const REGISTRATION_PATH = '/oauth/register';

/** Any origin may call it: it takes no cookie, and a client in a browser has no other way to become known. */
const CORS = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Expose-Headers': 'Retry-After' };

export function dynamicRegistrationRoutes(
  router: Router,
  dynamicClients: DynamicClients,
  settings: Settings,
): void {
  const enabled = onlyWhile(() => settings.dynamic_registration.enabled);
  router.options(REGISTRATION_PATH, enabled, (ctx) => {
    ctx.set({ ...CORS, 'Access-Control-Allow-Methods': 'POST', 'Access-Control-Allow-Headers': '*' });
    ctx.status = 204;
  });

  router.post(REGISTRATION_PATH, enabled, async (ctx) => {
    ctx.set(CORS);
    try {
      ctx.body = await dynamicClients.register(readJson(ctx, z.looseObject({})), ctx.state.caller);
      ctx.status = 201;
    } catch (error) {
      if (!(error instanceof Refusal) || error.code !== 'VALIDATION_FAILED') throw error;
      ctx.status = 400;
      ctx.body = registrationError(ctx, error);
    }
  });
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
