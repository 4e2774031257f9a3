// RFC 8693.
import {
  errors,
  type KoaContextWithOIDC,
  type Provider,
  type TokenEndpointGrantContext,
} from 'oidc-provider';
import { checkDpopReplay, checkDpopRequired, validateDpop } from 'oidc-provider/lib/helpers/grants.js';
import type { Uses } from '../../config/base.ts';
import { EXCHANGE_GRANT } from '../../config/client-schema.ts';
import type { Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { inSeconds } from '../../kernel/clock.ts';
import type { TokenClaims } from '../../sessions/claims/token-claims.ts';
import type { Algorithm } from '../../sessions/keys/schedule.ts';
import type { ExchangeVerdict, TokenExchange } from '../../sessions/token-exchange.ts';
import type { AccessClaims, AccessTokens, Actor, PersonClaims } from '../../sessions/tokens/access-tokens.ts';
import { ignoreBadToken } from './introspection.ts';
import { DENIED_BY_HOOK, isDenial, issuances, resourceServerFor } from './issuance.ts';
import { outer } from './outer-context.ts';
import { clientOf, param } from './provider-context.ts';

const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const TOKEN_TYPES = [ACCESS_TOKEN, 'urn:ietf:params:oauth:token-type:jwt'];
const PARAMS = [
  'subject_token',
  'subject_token_type',
  'requested_token_type',
  'actor_token',
  'resource',
  'scope',
];
const MOST_ACTORS = 5;

const refusals: Record<Extract<ExchangeVerdict, string>, string> = {
  ended: 'subject_token has expired or been revoked: the app must get a new one',
  'not-admitted': 'the user does not have access to this client: give them one of its roles or groups',
  'needs-mfa': 'this client has mfa: always, and subject_token is from a sign-in without MFA',
  'other-method': "subject_token is from a sign-in by a method that is not in this client's sign_in.methods",
  'needs-factor': 'this client has sign_in.require_factor, and the user has no TOTP or passkey',
};

export interface ExchangeDeps extends Uses<'issuer' | 'clock'> {
  clients: Clients;
  accessTokens: AccessTokens;
  tokenClaims: TokenClaims;
  tokenExchange: TokenExchange;
}

export function addExchangeGrant(provider: Provider, deps: ExchangeDeps, alg: Algorithm): void {
  const { clients, tokenClaims, tokenExchange, clock } = deps;

  async function exchange(ctx: TokenEndpointGrantContext): Promise<void> {
    const [client, { caller }] = [clientOf(clients, ctx.oidc.client), outer(ctx).state];
    const proof = await validateDpop(provider, ctx);
    checkDpopRequired(provider, ctx, proof);
    const subject = await subjectOf(ctx, client, deps);
    const { audience, wanted } = targetOf(ctx, client, deps);
    await checkDpopReplay(provider, ctx, proof, client.client_id);

    const verdict = await tokenExchange.judge(client, subject, audience, wanted);
    if (typeof verdict === 'string') throw new errors.InvalidRequest(refusals[verdict]);
    const { account, scopes } = verdict;
    if (param(ctx, 'scope') && scopes.length === 0)
      throw new errors.InvalidScope(
        'the user has none of these scopes, by their roles or their consent',
        wanted.join(' '),
      );
    const request = { account, client, audience, scopes, grantType: EXCHANGE_GRANT };
    const { accessToken } = await tokenClaims.forTokens(request, caller).catch((error: unknown) => {
      throw isDenial(error) ? new errors.InvalidRequest(DENIED_BY_HOOK) : error;
    });

    const [iat, scope] = [inSeconds(clock.now()), scopes.join(' ')];
    const exp = Math.min(subject.exp, iat + inSeconds(client.tokens.access));
    const server = resourceServerFor({ clients, alg }, client, audience);
    if (!server || exp <= iat) throw new errors.InvalidRequest(refusals.ended);
    const token = new provider.AccessToken({
      accountId: account.id,
      grantId: subject.grant_id,
      gty: EXCHANGE_GRANT,
      client: ctx.oidc.client,
      resourceServer: new provider.ResourceServer(audience, server),
      scope,
    });
    Object.assign(token, { iat, exp, jkt: proof?.thumbprint });
    const { sid, grant_id, offline, auth_time, acr, amr } = subject;
    const act: Actor = { sub: client.client_id, ...(subject.act && { act: subject.act }) };
    issuances.set(token, {
      account,
      claims: { sid, grant_id, offline, auth_time, acr, amr },
      scopes: new Set(scopes),
      contents: { accessToken: { ...accessToken, act } },
      secondsFor: () => exp - iat,
    });
    const access_token = await token.save();
    if (
      !(await tokenExchange.record(
        { jti: token.jti, exp, aud: audience, scope, client_id: client.client_id },
        subject,
        caller,
      ))
    )
      throw new errors.InvalidRequest(refusals.ended);
    const token_type = proof ? 'DPoP' : 'Bearer';
    ctx.body = { access_token, issued_token_type: ACCESS_TOKEN, token_type, expires_in: exp - iat, scope };
  }

  provider.registerGrantType(EXCHANGE_GRANT, exchange, PARAMS, 'resource');
}

/** §2.2.2: whatever is wrong with it, the error is `invalid_request`. */
async function subjectOf(
  ctx: KoaContextWithOIDC,
  client: Client,
  { accessTokens, clients }: ExchangeDeps,
): Promise<AccessClaims & PersonClaims> {
  const refused = (problem: string): Error => new errors.InvalidRequest(problem);
  const token = param(ctx, 'subject_token');
  if (!token) throw refused('subject_token is missing: send the access token that this API received');
  for (const name of ['subject_token_type', 'requested_token_type']) {
    const type = param(ctx, name) ?? (name === 'requested_token_type' ? ACCESS_TOKEN : '');
    if (!TOKEN_TYPES.includes(type)) throw refused(`${name} is not supported: set it to ${ACCESS_TOKEN}`);
  }
  if (param(ctx, 'actor_token'))
    throw refused('actor_token is not supported: leave it out, and the actor is this client');

  const subject = await accessTokens.checkApartFromBinding(token).catch(ignoreBadToken);
  if (!subject)
    throw refused(
      'subject_token is not an access token of this server, or has expired or been revoked: the app must get a new one',
    );
  if (clients.api(subject.aud)?.client_id !== client.client_id)
    throw refused(
      'subject_token is for another audience: a client can exchange only the tokens of an API whose client_id it is',
    );
  if (!subject.sid) throw refused('subject_token has no user: use the client credentials grant instead');
  if (subject.cnf) throw refused('subject_token is bound to a key with DPoP, so it cannot be exchanged');
  let actors = 1;
  for (let actor = subject.act; actor; actor = actor.act) actors++;
  if (actors > MOST_ACTORS)
    throw refused(`subject_token has already been exchanged the limit of ${MOST_ACTORS} times`);
  return subject as AccessClaims & PersonClaims;
}

function targetOf(
  ctx: KoaContextWithOIDC,
  client: Client,
  { clients, issuer }: ExchangeDeps,
): { audience: string; wanted: string[] } {
  const [audience = clients.defaultAudience(client), another] = [
    ctx.oidc.params?.resource ?? [],
  ].flat() as string[];
  if (another) throw new errors.InvalidTarget('name one resource or audience');
  const own = audience === issuer ? undefined : clients.apiScopes(client, audience);
  if (!own) throw new errors.InvalidTarget("the resource is not among this client's apis");
  const asked = [...ctx.oidc.requestParamScopes];
  const refused = asked.find((scope) => !own.includes(scope));
  if (refused) throw new errors.InvalidScope('this client may not have the scope at this resource', refused);
  return { audience, wanted: asked.length > 0 ? asked : own };
}
