// The checks, claims, scopes and lifetimes of a user's tokens, for both /oauth/token and the JSON API.
import type { AdapterPayload, ResourceServer } from 'oidc-provider';
import type { Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Account } from '../../directory/users/account.ts';
import type { Caller } from '../../kernel/caller.ts';
import { inSeconds, SECOND, type Clock } from '../../kernel/clock.ts';
import { Notes } from '../../kernel/notes.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { TokenClaims, TokenContents } from '../../sessions/claims/token-claims.ts';
import { acrOf, amrOf } from '../../sessions/evidence/evidence.ts';
import type { Grants, PresentedGrant } from '../../sessions/grants.ts';
import type { Algorithm } from '../../sessions/keys/schedule.ts';
import type { PersonClaims } from '../../sessions/tokens/access-tokens.ts';

export interface Issuance {
  account: Account;
  claims: Omit<PersonClaims, 'roles'>;
  /** Those of the code or refresh token, before any is taken away. */
  scopes: Set<string>;
  /** Set once the audience is known. */
  contents?: TokenContents;
  /** From now. No token outlasts the client's `session_max`. */
  secondsFor(token: 'access' | 'refresh'): number;
}

/** By the request; or, outside of one, by the token that is being made. */
export const issuances = new Notes<object, Issuance>();

export function presentedOf(
  source: Pick<AdapterPayload, 'sid' | 'grantId' | 'authTime' | 'amr' | 'scope'>,
  grant: { iat?: number } | undefined,
): PresentedGrant {
  const { sid: sessionId = '', grantId = '', authTime = 0, amr = [], scope } = source;
  const scopes = new Set(scope ? scope.split(' ') : []);
  return { grantId, sessionId, scopes, authTime, amr, authorizedAt: (grant?.iat ?? 0) * SECOND };
}

/** Whether tokens may be issued from a code or refresh token, what they will say, and how long they will last. */
export async function issueUnder(
  { grants, clock }: { grants: Grants; clock: Clock },
  client: Client,
  presented: PresentedGrant,
): Promise<Issuance | undefined> {
  const usable = await grants.use(client, presented);
  if (!usable) return undefined;
  const { account, evidence, offline, endsAt } = usable;
  return {
    account,
    scopes: presented.scopes,
    claims: {
      sid: presented.sessionId,
      grant_id: presented.grantId,
      offline: offline || undefined,
      auth_time: presented.authTime,
      acr: acrOf(evidence),
      amr: amrOf(evidence),
    },
    secondsFor: (token) => Math.max(1, inSeconds(Math.min(client.tokens[token], endsAt - clock.now()))),
  };
}

/**
 * Narrows the scopes to what the user's roles permit, gives them, and builds the claims. It may refuse, so call it
 * before a refresh token is used up.
 */
export async function fillIssuance(
  tokenClaims: TokenClaims,
  issuance: Issuance,
  asked: { client: Client; audience: string; scopes: string[]; grantType: string },
  caller: Caller,
): Promise<string[]> {
  const { account } = issuance;
  const scopes = tokenClaims.permitted(account, asked.audience, asked.scopes);
  issuance.contents = await tokenClaims.forTokens({ ...asked, account, scopes }, caller);
  return scopes;
}

/** No token is signed before its claims have been built. */
export function contentsOf({ contents }: Issuance): TokenContents {
  if (!contents) throw new Error('A token was made before its audience was known');
  return contents;
}

/**
 * An access token's format, and the scopes that it may have. Undefined if the client may not have the audience.
 * It is asked for each token, since the operator may have taken a scope or the API from the client.
 */
export function resourceServerFor(
  { clients, alg }: { clients: Clients; alg: Algorithm },
  client: Client,
  audience: string,
  scopesFrom = (apiScopes: string[]): string[] => [...clients.identityScopes(client), ...apiScopes],
): ResourceServer | undefined {
  const apiScopes = clients.apiScopes(client, audience);
  if (!apiScopes) return undefined;
  const scope = scopesFrom(apiScopes).join(' ');
  return { audience, scope, accessTokenFormat: 'jwt', jwt: { sign: { alg } } };
}

export const DENIED_BY_HOOK = 'the claims hook denied these tokens';

export function isDenial(error: unknown): boolean {
  return error instanceof Refusal && error.code === 'ACCESS_DENIED';
}
