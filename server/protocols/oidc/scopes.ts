import { errors, type Configuration, type KoaContextWithOIDC } from 'oidc-provider';
import { ADMIN_SCOPE, IDENTITY_SCOPES, type Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { TokenClaims } from '../../sessions/claims/token-claims.ts';
import type { Access } from '../../sessions/consents.ts';
import type { Algorithm } from '../../sessions/keys/schedule.ts';
import { DENIED_BY_HOOK, fillIssuance, isDenial, issuances, resourceServerFor } from './issuance.ts';
import { outer } from './outer-context.ts';
import { scopeAsSent, setScope } from './patches/restore-scope.ts';
import { clientOf, param } from './provider-context.ts';

type ResourceSettings = NonNullable<Configuration['features']>['resourceIndicators'];

/** Every access token is a JWT for one audience: an API of the client's, or else the issuer. */
export function resourceSettings(
  { clients, tokenClaims, issuer }: { clients: Clients; tokenClaims: TokenClaims; issuer: string },
  alg: Algorithm,
): ResourceSettings {
  return {
    enabled: true,
    defaultResource: (ctx, client, granted) =>
      granted?.[0] ?? (asksForAdmin(ctx) ? issuer : clients.defaultAudience(clientOf(clients, client))),
    useGrantedResource: () => true,
    async getResourceServerInfo(ctx, audience, providerClient) {
      const client = clientOf(clients, providerClient);
      const machine = param(ctx, 'grant_type') === 'client_credentials';
      const forMachine = (scopes: string[]): string[] =>
        machineScopes(ctx, client, scopes, audience === issuer);
      const server = resourceServerFor({ clients, alg }, client, audience, machine ? forMachine : undefined);
      if (!server) throw new errors.InvalidTarget("the resource is not among this client's apis");
      const issuance = issuances.get(ctx);
      if (!issuance) return server;

      // The last point at which the provider waits for us before it uses up a refresh token.
      const grantType = param(ctx, 'grant_type') ?? '';
      const wanted =
        grantType === 'refresh_token' && param(ctx, 'scope') ? ctx.oidc.requestParamScopes : issuance.scopes;
      const granted = ctx.oidc.grant?.getResourceScopeFiltered(audience, wanted).split(' ') ?? [];
      const scopes = server.scope.split(' ').filter((scope) => granted.includes(scope));
      const asked = { client, audience, scopes, grantType };
      const permitted = await fillIssuance(tokenClaims, issuance, asked, outer(ctx).state.caller).catch(
        (error: unknown) => {
          throw isDenial(error)
            ? Object.assign(new errors.InvalidGrant(), { error_description: DENIED_BY_HOOK })
            : error;
        },
      );
      return { ...server, scope: permitted.join(' ') };
    },
  };
}

/** A machine that names no scope gets all that it may have at the API. The admin scope must be asked for. */
function machineScopes(
  ctx: KoaContextWithOIDC,
  client: Client,
  apiScopes: string[],
  forIssuer: boolean,
): string[] {
  const added = client.add_scopes.filter((scope) => apiScopes.includes(scope));
  setScope(ctx, param(ctx, 'scope') ? [...ctx.oidc.requestParamScopes, ...added] : apiScopes);
  const allowed = client.admin && forIssuer ? [ADMIN_SCOPE] : apiScopes;
  const refused = [...ctx.oidc.requestParamScopes].find(
    (scope) => !allowed.includes(scope) && !IDENTITY_SCOPES.includes(scope),
  );
  if (refused) throw new errors.InvalidScope('this client may not have the scope at this resource', refused);
  return allowed;
}

/** The admin scope is Gatehouse's own, so a client that asks for it and names no API means the issuer. */
function asksForAdmin(ctx: KoaContextWithOIDC): boolean {
  return param(ctx, 'grant_type') === 'client_credentials' && ctx.oidc.requestParamScopes.has(ADMIN_SCOPE);
}

/** Unknown scopes are ignored, as OpenID Connect asks. One that exists, but not for this client, is an error. */
export function checkAuthorizationScope(ctx: KoaContextWithOIDC, clients: Clients): void {
  const client = clientOf(clients, ctx.oidc.client);
  const asked = [...ctx.oidc.requestParamScopes];
  const own = client.apis.flatMap((audience) => clients.apiScopes(client, audience) ?? []);
  const exists = (scope: string): boolean => scope === ADMIN_SCOPE || clients.isApiScope(scope);
  const refused = asked.find((scope) => !own.includes(scope) && exists(scope));
  if (refused) throw new errors.InvalidScope('this client may not have the scope', refused);

  const sent = scopeAsSent(ctx);
  if (!sent) asked.push(...own);
  asked.push(...client.add_scopes.filter((scope) => scope !== 'offline_access'));
  const asksOffline = [...sent.split(' '), ...client.add_scopes].includes('offline_access');
  if (asksOffline && client.grant_types.includes('refresh_token')) asked.push('offline_access');
  setScope(ctx, asked);
  if (accessAskedFor(ctx).every(({ scopes }) => scopes.length === 0)) {
    throw new errors.InvalidScope(
      "ask for openid, or for a scope of one of this client's apis",
      asked.join(' '),
    );
  }
}

export function accessAskedFor(ctx: KoaContextWithOIDC): Access[] {
  return Object.entries(ctx.oidc.resourceServers ?? {}).map(([audience, { scope }]) => ({
    audience,
    scopes: scope.split(' ').filter((name) => ctx.oidc.requestParamScopes.has(name)),
  }));
}
