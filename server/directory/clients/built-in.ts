import { clientSchema, type ClientSettings } from '../../config/client-schema.ts';
import type { Keyring } from '../../kernel/keyring.ts';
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

export const CONSOLE_CLIENT = 'gatehouse-console';

/** As with /account, people pass through the authorization endpoint, and nobody knows the secret that would exchange the code. */
export function consoleClient(issuer: string): ClientSettings {
  return clientSchema.parse({
    client_id: CONSOLE_CLIENT,
    client_name: 'Admin console',
    client_secret: newSecret(),
    client_uri: `${issuer}/admin`,
    redirect_uris: [`${issuer}/admin/return`],
    grant_types: ['authorization_code'],
    require_pkce: 'false',
    first_party: 'true',
    mfa: 'always',
  });
}

/** Built in and never stored, so it cannot follow a database into production. */
export function demoClient(issuer: string, keyring: Keyring): ClientSettings {
  return clientSchema.parse({
    client_id: 'gatehouse-demo',
    client_name: 'Demo app',
    client_secret: keyring.digest('demo', 'client secret'),
    client_uri: `${issuer}/demo`,
    redirect_uris: [`${issuer}/demo/callback`],
    post_logout_redirect_uris: [`${issuer}/demo`],
    first_party: 'true',
  });
}

/** Lets the JSON API be tried with no settings. */
export function localApiClient(): ClientSettings {
  return clientSchema.parse({ client_id: 'gatehouse-local', client_name: 'Local app', auth_api: 'body' });
}
