import type { AdapterPayload, KoaContextWithOIDC } from 'oidc-provider';
import { isApiKey } from '../../../verifier/src/api-key-format.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { basicCredentials } from '../../http/authorization-header.ts';
import type { Context } from '../../http/context.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { ApiKeyCheck, BearerClaims } from '../../sessions/api-keys/key-check.ts';
import type { AccessTokens } from '../../sessions/tokens/access-tokens.ts';

const PLAIN_FIELDS = ['token', 'token_type_hint', 'client_id', 'client_secret'];

export interface IntrospectionDeps {
  clients: Clients;
  accessTokens: AccessTokens;
  apiKeyCheck: ApiKeyCheck;
  findGrant: (id: string) => Promise<AdapterPayload | undefined | void>;
}

/**
 * The answer to what APIs ask all day: a secret, and an access token that is good. oidc-provider would take
 * twice as long to give the same. Undefined leaves the request to it, and so it words every refusal.
 */
export async function activeAccessToken(
  ctx: Context,
  { clients, accessTokens, findGrant }: IntrospectionDeps,
): Promise<object | undefined> {
  const token = ctx.state.form.get('token');
  const caller = token?.includes('.') ? callerOf(ctx, clients) : undefined;
  if (!token || !caller) return undefined;
  const claims = await accessTokens.checkApartFromBinding(token).catch(ignoreBadToken);
  if (!claims || !mayIntrospect(clients, caller, claims.client_id, claims.aud)) return undefined;
  if (claims.sid && !claims.act) {
    const grant = await findGrant(claims.grant_id ?? '');
    if (grant?.clientId !== claims.client_id || grant.accountId !== claims.sub) return undefined;
  }
  return answerFor(claims);
}

/** Undefined unless the token is an API key, and the caller has given its secret. */
export async function aboutApiKey(
  ctx: Context,
  { clients, apiKeyCheck }: IntrospectionDeps,
): Promise<object | undefined> {
  const key = ctx.state.form.get('token') ?? '';
  const caller = isApiKey(key) ? callerOf(ctx, clients) : undefined;
  return caller === undefined ? undefined : introspectKey(apiKeyCheck, key, caller);
}

/** For a caller that the provider has authenticated, such as by `private_key_jwt`. The provider knows of no API keys. */
export async function answerAboutApiKey(ctx: KoaContextWithOIDC, check: ApiKeyCheck): Promise<void> {
  const { client, params } = ctx.oidc;
  if (client && isApiKey(params?.token))
    ctx.body = await introspectKey(check, String(params?.token), client.clientId);
}

async function introspectKey(check: ApiKeyCheck, key: string, caller: string): Promise<object> {
  const claims = await check.introspect(key, caller).catch(ignoreBadToken);
  return claims ? answerFor(claims) : { active: false };
}

export function mayIntrospect(
  clients: Clients,
  caller: string,
  owner: string | undefined,
  audience: string,
): boolean {
  return caller === owner || clients.api(audience)?.client_id === caller;
}

export function ignoreBadToken(error: unknown): undefined {
  if (error instanceof Refusal && error.status === 401) return undefined;
  throw error;
}

/** Only for a request that names its client in one way, and has nothing else for the provider to weigh. */
function callerOf(ctx: Context, clients: Clients): string | undefined {
  const { form } = ctx.state;
  if (ctx.get('origin') || PLAIN_FIELDS.filter((name) => form.has(name)).length !== form.size)
    return undefined;
  const posted = { id: form.get('client_id') ?? '', secret: form.get('client_secret') ?? '' };
  const given = !ctx.get('authorization')
    ? [posted]
    : form.has('client_id') || form.has('client_secret')
      ? []
      : basicCredentials(ctx);
  return given.find(({ id, secret }) => clients.secretMatches(id, secret))?.id;
}

function answerFor(claims: BearerClaims): object {
  return {
    active: true,
    ...claims,
    scope: claims.scope || undefined,
    token_type: claims.cnf ? 'DPoP' : 'Bearer',
  };
}
