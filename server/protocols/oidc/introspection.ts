import type { AdapterPayload } from 'oidc-provider';
import type { Clients } from '../../directory/clients/clients.ts';
import { basicCredentials } from '../../http/authorization-header.ts';
import type { Context } from '../../http/context.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { AccessClaims, AccessTokens } from '../../sessions/tokens/access-tokens.ts';

const PLAIN_FIELDS = ['token', 'token_type_hint', 'client_id', 'client_secret'];

export interface IntrospectionDeps {
  clients: Clients;
  accessTokens: AccessTokens;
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

function answerFor(claims: AccessClaims): object {
  return {
    active: true,
    ...claims,
    scope: claims.scope || undefined,
    token_type: claims.cnf ? 'DPoP' : 'Bearer',
  };
}
