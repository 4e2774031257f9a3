import type { ClientMetadata } from 'oidc-provider';
import type { Client } from '../clients/client.ts';

/** What oidc-provider needs to know of a client. Our own keys are read from `Clients`, never from here. */
export function metadataOf(client: Client): ClientMetadata {
  return {
    client_id: client.client_id,
    // It insists on a secret; the comparison is ours.
    client_secret: client.secretHash,
    token_endpoint_auth_method: client.secretHash ? 'client_secret_basic' : 'none',
    application_type: client.application_type,
    grant_types: [...client.grant_types],
    response_types: client.grant_types.includes('authorization_code') ? ['code'] : [],
    redirect_uris: client.redirect_uris,
    post_logout_redirect_uris: client.post_logout_redirect_uris,
    default_max_age: client.default_max_age,
  };
}
