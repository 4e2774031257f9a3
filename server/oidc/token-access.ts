import type { Configuration } from 'oidc-provider';
import type { Clients } from '../clients/clients.ts';
import type { Sessions } from '../sessions/sessions.ts';
import { isOffline } from './accounts.ts';
import { clientOf } from './request.ts';

/** Who may look at a token, and who may revoke it. */
export function tokenAccessFeatures({
  clients,
  sessions,
}: {
  clients: Clients;
  sessions: Sessions;
}): Configuration['features'] {
  return {
    introspection: {
      enabled: true,
      async allowedPolicy(_ctx, caller, token) {
        const own = caller.clientId === token.clientId;
        if (token.kind !== 'RefreshToken')
          return own || clients.api(String(token.aud))?.client_id === caller.clientId;
        // A refresh token lasts longer than the mark that its session's end leaves, so the row decides.
        const offline = isOffline(clientOf(clients, caller), token.scopes);
        return own && (await sessions.findLive(token.sid ?? '', { offline })) !== undefined;
      },
    },
    revocation: {
      enabled: true,
      allowedPolicy: (_ctx, caller, token) => caller.clientId === token.clientId,
    },
  };
}
