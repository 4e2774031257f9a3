import { clientSchema, type ClientSettings } from '../../config/client-schema.ts';
import { newSecret } from '../../kernel/secrets.ts';

export const ACCOUNT_CLIENT = 'gatehouse-account';

/**
 * /account sends people through the same authorization endpoint as any app, and then reads their
 * session. Nobody knows this client's secret, so its codes can never be exchanged.
 */
export function accountClient(issuer: string, name: string): ClientSettings {
  return clientSchema.parse({
    client_id: ACCOUNT_CLIENT,
    client_name: name,
    client_secret: newSecret(),
    client_uri: `${issuer}/account`,
    redirect_uris: [`${issuer}/account/return`],
    grant_types: ['authorization_code'],
    require_pkce: 'false',
    first_party: 'true',
  });
}
