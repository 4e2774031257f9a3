import type { AdapterPayload } from 'oidc-provider';
import type { Uses } from '../../config/base.ts';
import type { Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Account } from '../../directory/users/account.ts';
import type { Caller } from '../../kernel/caller.ts';
import { inSeconds, SECOND } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { newSecret } from '../../kernel/secrets.ts';
import type { TokenClaims } from '../../sessions/claims/token-claims.ts';
import { acrOf, amrOf } from '../../sessions/evidence/evidence.ts';
import { requirementOf } from '../../sessions/evidence/requirements.ts';
import { authorizedBy, type Grants, type PresentedGrant } from '../../sessions/grants.ts';
import type { SigningKeys } from '../../sessions/keys/signing-keys.ts';
import type { Session } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { TokenRevocation } from '../../sessions/token-revocation.ts';
import { partsOf } from '../../sessions/tokens/refresh-token-format.ts';
import type { RefreshTokens } from '../../sessions/tokens/refresh-tokens.ts';
import { outliveTokens } from './grant-lifecycle.ts';
import {
  fillIssuance,
  issuances,
  issueUnder,
  presentedOf,
  resourceServerFor,
  type Issuance,
} from './issuance.ts';
import type { Protocol } from './protocol.ts';

/** Marks a family that began here. One that began with a code may be a confidential client's, and needs its secret. */
const GRANT_TYPE = 'auth_api';
const SCOPES = ['openid', 'profile', 'email', 'phone'];

export interface IssuedTokens {
  accessToken: string;
  expiresIn: number;
  refreshToken: string;
  refreshExpiresAt: number;
  account: Account;
}

interface TokenOccasion {
  grantType: string;
  caller: Caller;
}

interface Deps extends Uses<'clock'> {
  protocol: Protocol;
  clients: Clients;
  sessions: Sessions;
  grants: Grants;
  refreshTokens: RefreshTokens<AdapterPayload>;
  tokenRevocation: TokenRevocation;
  tokenClaims: TokenClaims;
  keys: SigningKeys;
}

/** Tokens for the JSON API, made of the provider's own grants and tokens, so that every endpoint takes them. */
export class DirectTokens {
  constructor(private readonly deps: Deps) {}

  async begin(client: Client, session: Session, caller: Caller): Promise<IssuedTokens> {
    const { id: sid, accountId, signedInAt, evidence } = session;
    const { protocol, clients, refreshTokens } = this.deps;
    const resource = clients.defaultAudience(client);
    const scope = [
      ...new Set([...SCOPES, ...(clients.apiScopes(client, resource) ?? []), ...client.add_scopes]),
    ].join(' ');
    const owner = { accountId, clientId: client.client_id };
    const grant = Object.assign(new protocol.provider.Grant(owner), { jti: newSecret() });
    grant.addOIDCScope(SCOPES);
    grant.addResourceScope(resource, scope);

    const proof = { sid, authTime: inSeconds(signedInAt), acr: acrOf(evidence), amr: amrOf(evidence) };
    const granted = { gty: GRANT_TYPE, grantId: grant.jti, resource, scope };
    const source = { kind: 'RefreshToken', ...granted, ...owner, ...proof };
    const presented = {
      ...presentedOf(source, grant),
      authorized: authorizedBy(session, requirementOf(client, this.deps.clients)),
      code: { refreshes: true },
    };
    const occasion = { grantType: GRANT_TYPE, caller };
    return this.#issue(client, source, presented, occasion, async (payload, expiresAt) => {
      await outliveTokens(grant, client, expiresAt);
      return refreshTokens.begin(payload, expiresAt);
    });
  }

  async refresh(client: Client, token: string, caller: Caller): Promise<IssuedTokens> {
    const { protocol, refreshTokens } = this.deps;
    const { payload: source, standing } = await this.#find(client, token);
    const grant = await protocol.provider.Grant.find(source.grantId ?? '');
    if (!grant) throw new Refusal('SESSION_REVOKED');
    if (standing === 'reused') throw await this.#endForReuse(client, source, grant.exp, caller);

    const occasion = { grantType: 'refresh_token', caller };
    return this.#issue(client, source, presentedOf(source, grant), occasion, async (payload, expiresAt) => {
      await outliveTokens(grant, client, expiresAt);
      const rotation = await refreshTokens.rotate(token, payload, expiresAt, client.tokens);
      if ('token' in rotation) return rotation.token;
      throw rotation.refused === 'reused'
        ? await this.#endForReuse(client, source, grant.exp, caller)
        : new Refusal('REFRESH_TOKEN_EXPIRED');
    });
  }

  async sessionOf(client: Client, token: string): Promise<string | undefined> {
    return (await this.#find(client, token)).payload.sid;
  }

  async #find(
    client: Client,
    token: string,
  ): Promise<NonNullable<Awaited<ReturnType<Deps['refreshTokens']['find']>>>> {
    const found = await this.deps.refreshTokens.find(token);
    if (!found) throw new Refusal(partsOf(token) ? 'REFRESH_TOKEN_EXPIRED' : 'INVALID_TOKEN');
    if (found.payload.clientId !== client.client_id || !found.payload.gty?.startsWith(GRANT_TYPE))
      throw new Refusal('INVALID_TOKEN');
    if (!found.payload.jkt) return found;
    // Its family has since been bound to a key at the token endpoint. No proof is checked here, so there is no grace.
    if (found.standing === 'current') throw new Refusal('INVALID_TOKEN', { reason: 'bound' });
    return { ...found, standing: 'reused' };
  }

  async #issue(
    client: Client,
    source: AdapterPayload,
    presented: PresentedGrant,
    occasion: TokenOccasion,
    save: (payload: AdapterPayload, expiresAt: number) => Promise<string>,
  ): Promise<IssuedTokens> {
    const issuance = await issueUnder(this.deps, client, presented);
    if (!issuance) throw new Refusal('SESSION_REVOKED');
    const accessToken = await this.#accessToken(client, source, issuance, occasion);
    const iat = inSeconds(this.deps.clock.now());
    const exp = iat + issuance.secondsFor('refresh');
    const refreshToken = await save(
      { ...source, acr: issuance.claims.acr, amr: issuance.claims.amr, iat, exp },
      exp * SECOND,
    );
    return { ...accessToken, refreshToken, refreshExpiresAt: exp * SECOND, account: issuance.account };
  }

  async #accessToken(
    client: Client,
    source: AdapterPayload,
    issuance: Issuance,
    { grantType, caller }: TokenOccasion,
  ): Promise<{ accessToken: string; expiresIn: number }> {
    const { protocol, clients, tokenClaims, keys } = this.deps;
    const { provider } = protocol;
    const audience = String(source.resource);
    const server = resourceServerFor({ clients, alg: keys.current.accessAlgorithm }, client, audience);
    const providerClient = await provider.Client.find(client.client_id);
    if (!server || !providerClient) throw new Refusal('SESSION_REVOKED');

    const resourceServer = new provider.ResourceServer(audience, server);
    const granted = [...issuance.scopes].filter((name) => resourceServer.scopes.has(name));
    const asked = { client, audience, scopes: granted, grantType };
    const scopes = await fillIssuance(tokenClaims, issuance, asked, caller);
    const expiresIn = issuance.secondsFor('access');
    const token = new provider.AccessToken({
      accountId: issuance.account.id,
      grantId: issuance.claims.grant_id,
      gty: GRANT_TYPE,
      client: providerClient,
      resourceServer,
      scope: scopes.join(' '),
      expiresIn,
    });
    issuances.set(token, issuance);
    return { accessToken: await token.save(), expiresIn };
  }

  /** Such a session serves this one app, so it ends with the grant. */
  async #endForReuse(
    { client_id: clientId }: Client,
    source: AdapterPayload,
    grantExpiry = 0,
    caller: Caller,
  ): Promise<Refusal> {
    const { tokenRevocation, sessions } = this.deps;
    const { grantId: id = '', accountId = '', sid = '' } = source;
    const grant = { id, accountId, clientId, expiresAt: grantExpiry * SECOND };
    await tokenRevocation.grant(grant, 'refresh_token_reused', caller);
    await sessions.end(sid, { reason: 'token_reused', caller });
    return new Refusal('SESSION_REVOKED');
  }
}
