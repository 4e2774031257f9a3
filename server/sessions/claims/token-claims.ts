import type { Uses } from '../../config/base.ts';
import { CLAIM_PLACES } from '../../config/claims-schema.ts';
import { GROUPS_SCOPE, type Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Account } from '../../directory/users/account.ts';
import { asShown } from '../../directory/users/provisional.ts';
import { effectiveRoles } from '../../directory/users/roles.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Events } from '../../services/audit/events.ts';
import { buildClaims, mappedClaims, type ClaimInputs } from './build-claims.ts';
import type { ClaimsHook, HookQuestion } from './claims-hook.ts';
import type { ClaimSet } from './user-claims.ts';

export interface ClaimsRequest {
  /** None for a machine-to-machine client. */
  account?: Account;
  client: Client;
  scopes: string[];
}

export interface TokenContents {
  accessToken: ClaimSet;
  /** Only with the scope `openid`. */
  idToken?: ClaimSet;
}

interface Deps extends Uses<'settings'> {
  clients: Clients;
  hook: ClaimsHook;
  events: Events;
}

/** The scopes and claims that a client gets of a user, wherever they are issued or shown. */
export class TokenClaims {
  constructor(private readonly deps: Deps) {}

  /** Of an API with `rbac`, only the scopes that the user's roles permit now. */
  permitted(account: Account, audience: string, scopes: string[]): string[] {
    const { clients, settings } = this.deps;
    const api = clients.api(audience);
    if (!api?.rbac) return scopes;
    const { roles } = settings;
    const permissions = new Set(
      effectiveRoles(account).flatMap(
        (role) => (Object.hasOwn(roles, role) && roles[role]?.permissions) || [],
      ),
    );
    return scopes.filter((scope) => !api.scopes.includes(scope) || permissions.has(scope));
  }

  async forTokens(
    request: ClaimsRequest & Pick<HookQuestion, 'audience' | 'grantType' | 'preview'>,
    caller: Caller,
  ): Promise<TokenContents> {
    const { hook, events } = this.deps;
    const { account, client, scopes, audience, grantType, preview } = request;
    const [inputs, clientId] = [this.#inputs(request), client.client_id];
    const answer = await hook.ask({ user: inputs.user, clientId, audience, scopes, grantType, preview });
    if (answer.deny) {
      const details = { reason: 'claims_hook' };
      if (!preview)
        await events.record('access.denied', { accountId: account?.id, clientId, caller, details });
      throw new Refusal('ACCESS_DENIED', { reason: 'claimsHook' });
    }
    const withId = account && scopes.includes('openid');
    return {
      accessToken: buildClaims('access_token', inputs, answer.accessToken ?? undefined),
      idToken: withId ? buildClaims('id_token', inputs, answer.idToken ?? undefined) : undefined,
    };
  }

  /** A key has no client, so only the server's mappings apply. It is judged at every use, which is too often to ask the hook. */
  forApiKey(owner: Account, scopes: string[]): ClaimSet {
    const mappings = this.deps.settings.claims;
    return buildClaims('access_token', { user: asShown(owner), scopes, withGroups: false, mappings });
  }

  forUserinfo(request: ClaimsRequest): ClaimSet {
    return buildClaims('userinfo', this.#inputs(request));
  }

  /** What the consent page lists: the claims that mappings give in any place, and whether the hook may add more. */
  custom(request: ClaimsRequest): { mapped: ClaimSet; hook: boolean } {
    const inputs = this.#inputs(request);
    const mapped = CLAIM_PLACES.flatMap((place) => Object.entries(mappedClaims(place, inputs)));
    return { mapped: Object.fromEntries(mapped), hook: this.deps.settings.hooks.claims !== undefined };
  }

  #inputs({ account, client, scopes }: ClaimsRequest): ClaimInputs {
    const { clients } = this.deps;
    return {
      user: account && asShown(account),
      scopes,
      withGroups: scopes.includes(GROUPS_SCOPE) && !clients.isApiScope(GROUPS_SCOPE),
      mappings: clients.claimMappings(client),
    };
  }
}
