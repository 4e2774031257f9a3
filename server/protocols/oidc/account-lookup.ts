import {
  errors,
  type Account as ProviderAccount,
  type ClientCredentials,
  type Configuration,
  type Grant,
  type KoaContextWithOIDC,
} from 'oidc-provider';
import type { Uses } from '../../config/base.ts';
import { ADMIN_SCOPE, type Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { DynamicClients } from '../../directory/clients/dynamic-clients.ts';
import type { Account } from '../../directory/users/account.ts';
import type { Browser } from '../../http/browser.ts';
import { SECOND } from '../../kernel/clock.ts';
import { Notes } from '../../kernel/notes.ts';
import type { TokenClaims } from '../../sessions/claims/token-claims.ts';
import { CLAIMS_BY_SCOPE, type ClaimSet } from '../../sessions/claims/user-claims.ts';
import type { Access, Consents } from '../../sessions/consents.ts';
import type { Authorized, Grants, PresentedGrant } from '../../sessions/grants.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { contentsOf, DENIED_BY_HOOK, isDenial, issuances, issueUnder, presentedOf } from './issuance.ts';
import { outer } from './outer-context.ts';
import { updateAcrAndAmr } from './patches/update-acr-and-amr.ts';
import { clientOf, param } from './provider-context.ts';

/** By the request that saves the provider's grant, or has read it. The provider's own record has no room for it. */
export const authorizations = new Notes<object, Authorized | undefined>();

/** A client that registered itself has asked by its `grant_types`. Its refresh token ends with the session. */
export function getsRefreshToken(clients: Clients, client: Client, scopes: Set<string>): boolean {
  return (
    client.grant_types.includes('refresh_token') &&
    (client.first_party || scopes.has('offline_access') || clients.isDynamic(client.client_id))
  );
}

interface Deps extends Uses<'clock'> {
  sessions: Sessions;
  grants: Grants;
  consents: Consents;
  clients: Clients;
  dynamicClients: DynamicClients;
  tokenClaims: TokenClaims;
  browser: Browser;
}

export function accountSettings(deps: Deps): Configuration {
  const { sessions, consents, clients, dynamicClients, tokenClaims, browser, clock } = deps;

  function isAllowed(
    client: Client,
    { grantId, code, authTime }: PresentedGrant,
    grant?: Grant,
  ): Promise<boolean> {
    const { tokens, client_id: clientId } = client;
    const expiresAt = code?.refreshes ? authTime * SECOND + tokens.session_max : clock.now() + tokens.access;
    return consents.coverCode(
      { id: grantId, accountId: grant?.accountId ?? '', clientId, expiresAt },
      accessOf(grant),
    );
  }

  return {
    claims: CLAIMS_BY_SCOPE,
    // Most clients look for the address and name in the ID token, and never call userinfo.
    conformIdTokenClaims: false,

    // An account is only ever reached through a live session, so its status is always checked.
    async findAccount(ctx, _id, token) {
      if (!token) return view((await browser.session(outer(ctx)))?.account, () => ({}));
      if (token.kind === 'PreAuthorizedCode' || !token.sid || !token.grantId) return undefined;
      if (token.kind === 'AccessToken') {
        const live = await sessions.findLive(token.sid, { offline: token.extra?.offline === true });
        const scopes = (param(ctx, 'scope') ?? token.scope ?? '').split(' ');
        const client = clientOf(clients, token);
        return view(live?.account, (account) => tokenClaims.forUserinfo({ account, client, scopes }));
      }

      const client = clientOf(clients, ctx.oidc.client);
      const presented = presentedOf(token, ctx.oidc.grant);
      if (token.kind !== 'RefreshToken') {
        presented.code = { refreshes: getsRefreshToken(clients, client, token.scopes) };
        presented.authorized = authorizations.get(ctx);
        if (!client.first_party && !(await isAllowed(client, presented, ctx.oidc.grant))) return undefined;
      }
      const issuance = await issueUnder(deps, client, presented);
      if (!issuance) return undefined;
      updateAcrAndAmr(token, issuance.claims);
      await dynamicClients.noteUse(client);
      issuances.set(ctx, issuance);
      return view(issuance.account, () => contentsOf(issuance).idToken ?? {});
    },

    async extraTokenClaims(ctx, token) {
      if (token.kind === 'ClientCredentials') return machineClaims(deps, ctx, token);
      const issuance = issuances.get(token) ?? issuances.get(ctx);
      if (!issuance) throw new Error('An access token was made under no grant');
      return { ...contentsOf(issuance).accessToken, ...issuance.claims };
    },
  };
}

function accessOf(grant: Grant | undefined): Access[] {
  return Object.entries(grant?.resources ?? {}).map(([audience, scope]) => ({
    audience,
    scopes: scope.split(' '),
  }));
}

function view(
  account: Account | undefined,
  claims: (account: Account) => ClaimSet,
): ProviderAccount | undefined {
  return account && { accountId: account.id, claims: () => ({ ...claims(account), sub: account.id }) };
}

/** A token for the admin API has no custom claims, so that a hook which is down can still be removed through it. */
async function machineClaims(
  { clients, tokenClaims }: Deps,
  ctx: KoaContextWithOIDC,
  token: ClientCredentials,
): Promise<ClaimSet> {
  if (token.scopes.has(ADMIN_SCOPE)) return {};
  const asked = { client: clientOf(clients, token), audience: String(token.aud), scopes: [...token.scopes] };
  try {
    const request = { ...asked, grantType: 'client_credentials' };
    return (await tokenClaims.forTokens(request, outer(ctx).state.caller)).accessToken;
  } catch (error) {
    throw isDenial(error) ? new errors.UnauthorizedClient(DENIED_BY_HOOK) : error;
  }
}
