import { clientSchema, type ClientSettings } from '../../config/client-schema.ts';
import type { Keyring } from '../../kernel/keyring.ts';
import { newSecret } from '../../kernel/secrets.ts';

export const ACCOUNT_CLIENT = 'gatehouse-account';
export const CONSOLE_CLIENT = 'gatehouse-console';

const PATHS = { [ACCOUNT_CLIENT]: '/account', [CONSOLE_CLIENT]: '/admin' };

/**
 * /account and the console send users through the same authorization endpoint as any app, and then read their
 * session. Nobody knows these clients' secrets, so their codes can never be exchanged.
 */
export function ownClient(issuer: string, id: keyof typeof PATHS, name: string, more = {}): ClientSettings {
  return clientSchema.parse({
    client_id: id,
    client_name: name,
    client_secret: newSecret(),
    client_uri: issuer + PATHS[id],
    redirect_uris: [`${issuer}${PATHS[id]}/return`],
    grant_types: ['authorization_code'],
    require_pkce: 'false',
    first_party: 'true',
    ...(id === CONSOLE_CLIENT && { mfa: 'always' }),
    ...more,
  });
}

export function ownSignInUrl(issuer: string, id: keyof typeof PATHS, more: Record<string, string>): string {
  const request = { client_id: id, redirect_uri: `${issuer}${PATHS[id]}/return`, response_type: 'code' };
  return `${issuer}/oauth/authorize?${new URLSearchParams({ ...request, scope: 'openid', ...more }).toString()}`;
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
