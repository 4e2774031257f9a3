import type { ClientMetadata } from 'oidc-provider';
import { isConfidential, type Client } from '../../config/client.ts';
import { newSecret } from '../../kernel/secrets.ts';
import { withFreshKeys } from './patches/reload-client-keys.ts';

/** What oidc-provider needs to know of a client. Our own keys are read from `Clients`, never from here. */
export function metadataOf(client: Client, now: number): ClientMetadata {
  const withoutSecret = isConfidential(client) ? 'private_key_jwt' : 'none';
  return {
    client_id: client.client_id,
    // It insists on a secret; the comparison is ours.
    client_secret: client.secretHash,
    token_endpoint_auth_method: client.secretHash ? 'client_secret_basic' : withoutSecret,
    // Gatehouse redeems this client's codes itself. No secret matches, so the token endpoint is closed to it.
    ...(client.forward_auth && {
      client_secret: newSecret(),
      token_endpoint_auth_method: 'client_secret_basic',
    }),
    jwks: client.jwks,
    ...(client.jwks_uri && withFreshKeys(client.jwks_uri, now)),
    application_type: client.application_type,
    grant_types: [...client.grant_types],
    response_types: client.grant_types.includes('authorization_code') ? ['code'] : [],
    redirect_uris: client.redirect_uris,
    post_logout_redirect_uris: client.post_logout_redirect_uris,
    default_max_age: client.default_max_age,
    require_pushed_authorization_requests: client.require_pushed_authorization_requests,
    dpop_bound_access_tokens: client.dpop_bound_access_tokens,
  };
}
