import { clientSchema, type ClientSettings } from '../../config/client-schema.ts';
import type { Keyring } from '../../kernel/keyring.ts';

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
