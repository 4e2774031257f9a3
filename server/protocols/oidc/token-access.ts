import type { Configuration } from 'oidc-provider';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Grants } from '../../sessions/grants.ts';
import { presentedOf } from './issuance.ts';
import { clientOf } from './provider-context.ts';

/** Who may look at a token, and who may revoke it. */
export function tokenAccessFeatures({
  clients,
  grants,
}: {
  clients: Clients;
  grants: Grants;
}): Configuration['features'] {
  return {
    introspection: {
      enabled: true,
      allowedPolicy(ctx, caller, token) {
        const own = caller.clientId === token.clientId;
        if (token.kind !== 'RefreshToken')
          return own || clients.api(String(token.aud))?.client_id === caller.clientId;
        // A refresh token lasts longer than the mark that its session's end leaves, so the row decides.
        return own && grants.holds(clientOf(clients, caller), presentedOf(token, ctx.oidc.grant));
      },
    },
    revocation: {
      enabled: true,
      allowedPolicy: (_ctx, caller, token) => caller.clientId === token.clientId,
    },
  };
}
