import { z } from 'zod';
import type { Uses } from '../config/base.ts';
import { originsOf, type Client } from '../config/client.ts';
import type { ClientProblem, ClientProblems } from '../directory/clients/client-problems.ts';
import type { Clients } from '../directory/clients/clients.ts';
import type { GroupTable } from '../directory/groups/group-table.ts';
import { groupNameKey } from '../directory/groups/group.ts';
import type { Account } from '../directory/users/account.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import { refuseProblems } from '../kernel/validation.ts';
import type { TokenClaims } from '../sessions/claims/token-claims.ts';
import { standingOf } from '../sessions/evidence/evidence.ts';
import { isAdmitted } from '../sessions/evidence/next-step.ts';
import type { Apps } from './apps.ts';
import { iso } from './lists.ts';
import type { UserSearch } from './user-search.ts';

export const clientProblem = z.object({
  id: z.string(),
  at: z.string().describe('The last time, in ISO 8601.'),
  count: z.int().describe('How often it was recorded. A flood is not counted in full.'),
  error: z.string().describe('The code that the app got.'),
  detail: z.string(),
  fix: z.string(),
  missing: z
    .object({ setting: z.string(), value: z.string() })
    .optional()
    .describe('What the client still lacks. Anyone can send a request, so check it before you add it.'),
});

const claimSet = z.record(z.string(), z.unknown()).nullable();

export const tokenPreview = z.object({
  userId: z.string(),
  audience: z.string(),
  scope: z.string().describe('The scopes that would be granted.'),
  notGranted: z.array(z.object({ scope: z.string(), reason: z.string() })),
  refusal: z.string().nullable().describe('Why the user would get no tokens.'),
  accessToken: claimSet.describe('Without the claims that differ for each sign-in, such as `exp` and `acr`.'),
  idToken: claimSet,
  userinfo: claimSet,
});

export type ProblemView = z.infer<typeof clientProblem>;
export type TokenPreview = z.infer<typeof tokenPreview>;

export interface PreviewRequest {
  /** An id, email address, phone number or username. */
  user: string;
  scope?: string;
  audience?: string;
}

interface Deps extends Uses<'issuer'> {
  apps: Apps;
  clients: Clients;
  clientProblems: ClientProblems;
  groupTable: GroupTable;
  tokenClaims: TokenClaims;
  userSearch: UserSearch;
}

/** For connecting an app: why its requests were refused, and what its tokens would say. */
export class AppChecks {
  constructor(private readonly deps: Deps) {}

  async problems(id: string): Promise<ProblemView[]> {
    const client = this.#client(id);
    const has = ({ setting, value }: Required<ClientProblem>['missing']): boolean =>
      (setting === 'allowed_origins' ? originsOf(client) : client[setting]).includes(value);
    return (await this.deps.clientProblems.of(id)).map(({ at, missing, ...problem }) => ({
      ...problem,
      at: iso(at),
      ...(missing && has(missing)
        ? { fix: `This is fixed: ${missing.value} is now registered.` }
        : { missing }),
    }));
  }

  /** A rule may name a group before it is made, so a misspelt name is saved, and admits nobody. */
  async unknownGroups(id: string): Promise<string[]> {
    const names = this.#client(id).access?.groups ?? [];
    if (names.length === 0) return [];
    const known = (await this.deps.groupTable.findByNames(names)).map(({ name }) => groupNameKey(name));
    return names.filter((name) => !known.includes(groupNameKey(name)));
  }

  async missing(id: string, problemId: string): Promise<Required<ProblemView>['missing']> {
    const missing = (await this.problems(id)).find((problem) => problem.id === problemId)?.missing;
    if (!missing) throw new Refusal('NOT_FOUND', { reason: 'gone' });
    return missing;
  }

  async addMissing(id: string, problemId: string, caller: Caller): Promise<void> {
    const { apps } = this.deps;
    const client = apps.show(id);
    const { setting, value } = await this.missing(id, problemId);
    const changes = { [setting]: [...(client[setting] as string[]), value] };
    await apps.update(id, changes, caller, client.updatedAt ? Date.parse(client.updatedAt) : undefined);
  }

  /** What an app asks for if it asks for all that it can use. */
  usualScope(id: string, audience?: string): string {
    const { clients } = this.deps;
    const client = this.#client(id);
    const apiScopes = clients.apiScopes(client, audience ?? clients.defaultAudience(client)) ?? [];
    return ['openid', 'profile', 'email', ...(client.auth_api ? ['phone'] : []), ...apiScopes].join(' ');
  }

  /** Built by what builds real tokens, the claims hook included. Nothing is signed, so it opens nothing. */
  async preview(id: string, request: PreviewRequest, caller: Caller): Promise<TokenPreview> {
    const { clients, tokenClaims, userSearch } = this.deps;
    const client = this.#client(id);
    const account = await userSearch.find(request.user.trim());
    const audience = request.audience ?? clients.defaultAudience(client);
    const apiScopes = clients.apiScopes(client, audience);
    refuseProblems({
      user: account ? undefined : { id: 'noSuchUser' },
      audience: apiScopes ? undefined : { id: 'notItsApi' },
    });
    const user = account as Account;

    const typed = (request.scope ?? this.usualScope(id, audience)).split(/\s+/).filter(Boolean);
    const asked = [...new Set([...typed, ...client.add_scopes])];
    const known = [...clients.identityScopes(client), ...(apiScopes ?? [])];
    const scopes = tokenClaims.permitted(
      user,
      audience,
      known.filter((scope) => asked.includes(scope)),
    );
    const notGranted = asked
      .filter((scope) => !scopes.includes(scope))
      .map((scope) => ({
        scope,
        reason: known.includes(scope)
          ? 'None of the user’s roles permits it.'
          : 'This app has no such scope at this audience.',
      }));
    const about = { userId: user.id, audience, scope: scopes.join(' '), notGranted };
    const refusal = whyRefused(user, client);
    if (refusal) return { ...about, refusal, accessToken: null, idToken: null, userinfo: null };
    return { ...about, refusal: null, ...(await this.#contents(user, client, audience, scopes, caller)) };
  }

  async #contents(
    account: Account,
    client: Client,
    audience: string,
    scopes: string[],
    caller: Caller,
  ): Promise<Pick<TokenPreview, 'accessToken' | 'idToken' | 'userinfo'> & { refusal?: string }> {
    const { tokenClaims, issuer: iss } = this.deps;
    const [request, sub, { client_id }] = [{ account, client, scopes }, account.id, client];
    const jsonOnly = client.auth_api && client.redirect_uris.length === 0;
    const grantType = jsonOnly ? 'auth_api' : 'authorization_code';
    try {
      const { accessToken, idToken } = await tokenClaims.forTokens(
        { ...request, audience, grantType, preview: true },
        caller,
      );
      return {
        accessToken: {
          iss,
          sub,
          aud: audience,
          client_id,
          scope: scopes.join(' ') || undefined,
          ...accessToken,
        },
        idToken: idToken && !jsonOnly ? { iss, sub, aud: client_id, ...idToken } : null,
        userinfo: idToken ? { sub, ...tokenClaims.forUserinfo(request) } : null,
      };
    } catch (error) {
      const refusal = error instanceof Refusal ? whyNotBuilt(error) : undefined;
      if (!refusal) throw error;
      return { refusal, accessToken: null, idToken: null, userinfo: null };
    }
  }

  #client(id: string): Client {
    this.deps.apps.show(id);
    return this.deps.clients.find(id) as Client;
  }
}

function whyRefused(account: Account, client: Client): string | undefined {
  if (account.status !== 'active') return 'This user is disabled.';
  return isAdmitted({ standing: standingOf(account) }, client)
    ? undefined
    : 'This user has none of the roles and groups that this app admits.';
}

function whyNotBuilt({ code, details: { reason, text } }: Refusal): string | undefined {
  if (reason === 'claimsHook')
    return code === 'ACCESS_DENIED'
      ? 'The claims hook denies these tokens.'
      : `The claims hook failed: ${text}.`;
  if (reason === 'claimsTooLarge') return 'The custom claims are larger than the limit of 8 KiB.';
  return reason === 'tokenTooLarge'
    ? 'The roles and custom claims are larger than the access token’s limit of 10 KiB.'
    : undefined;
}
