import type { Uses } from '../../config/base.ts';
import type { Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Account } from '../../directory/users/account.ts';
import { withStanding } from '../evidence/evidence.ts';
import { isAdmitted, lacksFactor } from '../evidence/next-step.ts';
import { requirementOf } from '../evidence/requirements.ts';

const SIGN_IN_GRANTS: string[] = ['authorization_code', 'urn:ietf:params:oauth:grant-type:device_code'];

export interface ReachDeps extends Uses<'settings'> {
  clients: Clients;
}

/**
 * The scopes that a user's keys may have at an API, before RBAC, or undefined if the user may use no key there.
 * Where apps sign users in to the API, a key reaches no further than those that admit its owner, or it would be a way
 * round their `access`.
 */
export function reachOf(
  { clients, settings }: ReachDeps,
  owner: Account,
  audience: string,
): string[] | undefined {
  const api = clients.api(audience);
  if (!api?.api_keys || owner.status !== 'active' || owner.approvalPending) return undefined;
  const evidence = withStanding({}, owner);
  const apps = clients.all().filter((client) => client.apis.includes(audience) && signsUsersIn(client));
  if (apps.length === 0)
    return lacksFactor(evidence, { enrolled: settings.sign_in.require_factor }) ? undefined : api.scopes;

  const admitting = apps.filter((app) => {
    const required = requirementOf(app, clients);
    return isAdmitted(evidence, required) && !lacksFactor(evidence, required);
  });
  if (admitting.length === 0) return undefined;
  return [...new Set(admitting.flatMap((app) => clients.apiScopes(app, audience) ?? []))];
}

function signsUsersIn({ auth_api, grant_types }: Client): boolean {
  return auth_api !== false || grant_types.some((grant) => SIGN_IN_GRANTS.includes(grant));
}
