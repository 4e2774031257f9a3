import { hashSecret } from '../kernel/secrets.ts';
import type { ClientSettings, TokenSettings } from './client-schema.ts';
import { FORWARD_CALLBACK } from './forward-auth.ts';

export const IDENTITY_SCOPES: string[] = ['openid', 'profile', 'email', 'phone', 'offline_access'];
/** Built in too, unless an API has a scope of this name. */
export const GROUPS_SCOPE = 'groups';
export const ADMIN_SCOPE = 'gatehouse:admin';
export const BUILT_IN_PREFIX = 'gatehouse-';

/** A client's settings with every default filled in, and its secret as a hash. */
export interface Client extends Omit<ClientSettings, 'client_secret'> {
  client_name: string;
  secretHash?: string;
  grant_types: NonNullable<ClientSettings['grant_types']>;
  application_type: 'web' | 'native';
  tokens: TokenSettings;
}

export function isWebUri(uri: string): boolean {
  return /^https?:/i.test(uri);
}

/** Whether it proves who it is at the token endpoint, by a secret or by a key. */
export function isConfidential(
  client: Partial<Pick<Client, 'secretHash'> & Pick<ClientSettings, 'client_secret' | 'jwks' | 'jwks_uri'>>,
): boolean {
  return Boolean(client.client_secret ?? client.secretHash ?? client.jwks ?? client.jwks_uri);
}

export function applicationTypeOf({
  application_type,
  redirect_uris,
}: Pick<ClientSettings, 'application_type' | 'redirect_uris'>): Client['application_type'] {
  return application_type ?? (redirect_uris.every(isWebUri) ? 'web' : 'native');
}

export function clientFrom({ client_secret, ...settings }: ClientSettings, tokens: TokenSettings): Client {
  const redirects = settings.redirect_uris;
  return {
    ...settings,
    client_name: settings.client_name ?? settings.client_id,
    first_party: settings.first_party || settings.auth_api !== false,
    secretHash: client_secret && hashSecret(client_secret),
    grant_types:
      settings.grant_types ??
      (redirects.length > 0
        ? ['authorization_code', 'refresh_token']
        : settings.auth_api
          ? ['refresh_token']
          : []),
    application_type: applicationTypeOf(settings),
    tokens: { ...tokens, ...settings.tokens },
    ...(settings.forward_auth && {
      first_party: true,
      grant_types: ['authorization_code'],
      redirect_uris: settings.forward_auth.origins.map((origin) => origin + FORWARD_CALLBACK),
    }),
  };
}

export function originsOf(client: Client): string[] {
  return [
    ...client.allowed_origins,
    ...client.redirect_uris.filter(isWebUri).map((uri) => new URL(uri).origin),
  ];
}

export function allowsOrigin(client: Client, origin: string): boolean {
  return originsOf(client).includes(origin);
}

/** Where to send someone who has no authorization request to finish, so that the app can begin one. */
export function homeOf(client: Client, redirectUri = client.redirect_uris[0]): string | undefined {
  if (client.client_uri || !redirectUri) return client.client_uri;
  return isWebUri(redirectUri) ? `${new URL(redirectUri).origin}/` : redirectUri;
}
