import type { z } from 'zod';
import { keySet } from './key-set.ts';
import {
  absoluteUri,
  duration,
  durationOrZero,
  flag,
  list,
  matching,
  oneOf,
  rate,
  receiverUrl,
  scalar,
  section,
  text,
  webUrl,
  wholeNumber,
} from './values.ts';

export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';

/** RFC 6749 §3.3. */
const scopeName = matching(
  /^[\x21\x23-\x5b\x5d-\x7e]{1,200}$/,
  'a scope name with no spaces or quotes, such as orders:read',
);

const clientId = matching(/^[\x21-\x7e]{1,200}$/, 'at most 200 ASCII characters, with no spaces');

const origin = scalar('origin', 'an origin with no path, such as https://app.example', (value) => {
  const url = URL.parse(value);
  return url?.host && ['', '/'].includes(url.pathname) ? `${url.protocol}//${url.host}` : undefined;
});

export const tokensSchema = section({
  access: duration.prefault('15m').describe('How long an access token or ID token lasts.'),
  refresh: duration
    .prefault('7d')
    .describe(
      'How long a refresh token may go unused; each use starts it again. A browser whose session has gone unused this long signs in again.',
    ),
  session_max: duration
    .prefault('90d')
    .describe('How long after signing in a person must do so again, however active.'),
  rotate: flag
    .prefault('true')
    .describe(
      'Give a new refresh token at each use. `false` keeps and extends the same one; on a public client that leaves RFC 9700, and the start warns.',
    ),
  grace: durationOrZero
    .prefault('10s')
    .describe('How long a used refresh token still gets its successor. `0s` is strictly one-time.'),
});

const tokenOverrides = section({
  access: duration.optional(),
  refresh: duration.optional(),
  session_max: duration.optional(),
  rotate: flag.optional(),
  grace: durationOrZero.optional(),
});

export const clientSchema = section({
  client_id: clientId.describe('The name that the app gives in requests.'),
  client_secret: matching(/^[\x20-\x7e]{1,500}$/, 'from 1 to 500 ASCII characters')
    .optional()
    .describe('Leave it out for a public client. HTTP Basic and POST both work.'),
  jwks: keySet
    .optional()
    .describe('In place of a secret: the public keys that check its `private_key_jwt` assertions.'),
  jwks_uri: receiverUrl
    .optional()
    .describe('In place of `jwks`: where it publishes them. They are read again every five minutes.'),
  client_name: text
    .optional()
    .describe('Shown on the sign-in and consent pages. By default the `client_id`.'),
  client_uri: webUrl
    .optional()
    .describe('Where "Back to the app" leads. By default the origin of the redirect URI.'),
  logo_uri: webUrl.optional().describe('Kept, and never shown: pages load nothing from another origin.'),
  contacts: list(text).optional().describe('Who looks after the app. Shown to admins.'),
  policy_uri: webUrl.optional().describe('Linked from the consent page.'),
  tos_uri: webUrl.optional().describe('Linked from the consent page.'),
  redirect_uris: list(absoluteUri)
    .prefault([])
    .describe('Matched exactly. Outside local mode, `http` is for loopback addresses only.'),
  post_logout_redirect_uris: list(absoluteUri)
    .prefault([])
    .describe('Where the app may send people after they sign out.'),
  backchannel_logout_uri: receiverUrl
    .optional()
    .describe('Gets a logout token when a session that this client had tokens of ends.'),
  backchannel_logout_session_required: flag
    .optional()
    .describe('Makes no difference: a logout token always has `sid`.'),
  grant_types: list(oneOf('authorization_code', 'refresh_token', 'client_credentials', DEVICE_GRANT))
    .optional()
    .describe(
      'By default the first two; none for a client with no `redirect_uris`, which can still introspect.',
    ),
  response_types: list(oneOf('code'))
    .optional()
    .describe('Follows from `grant_types`. The implicit and hybrid flows are off.'),
  token_endpoint_auth_method: oneOf('client_secret_basic', 'client_secret_post', 'private_key_jwt', 'none')
    .optional()
    .describe('Follows from `client_secret`, `jwks` and `jwks_uri`.'),
  application_type: oneOf('web', 'native')
    .optional()
    .describe(
      '`native` allows any port in a loopback redirect URI. It is the default where a redirect URI has a custom scheme.',
    ),
  default_max_age: wholeNumber(1, 315_360_000)
    .optional()
    .describe('The `max_age`, in seconds, of requests that give none.'),
  first_party: flag.prefault('false').describe('Your own app: no consent page, and always a refresh token.'),
  apis: list(absoluteUri)
    .prefault([])
    .describe('The audiences that it may ask for. The first is its default.'),
  scope: scalar('text', 'scope names with spaces between them', (value) => value.split(/\s+/).filter(Boolean))
    .optional()
    .describe('Narrows the API scopes that it may have, with spaces between them.'),
  mfa: oneOf('new_device', 'always', 'off')
    .prefault('new_device')
    .describe('When MFA is required. `always` ignores device trust.'),
  require_pkce: flag.prefault('true').describe('Only a confidential client may turn it off.'),
  require_pushed_authorization_requests: flag
    .prefault('false')
    .describe('Its authorization requests must come through `/oauth/par`.'),
  dpop_bound_access_tokens: flag
    .prefault('false')
    .describe('It gets no token without a DPoP proof. Any client may send one.'),
  auth_api: scalar('`cookie`, `body` or `false`', 'cookie, body or false', (value) =>
    value === 'cookie' || value === 'body' ? value : /^(false|no|off)$/i.test(value) ? false : undefined,
  )
    .prefault('false')
    .describe('May use `/v1/auth`, and how its refresh token travels. Such a client is first-party.'),
  verify_email_uri: absoluteUri
    .optional()
    .describe(
      "The app's own screen for the link that `/v1/auth` mails, given `?token=`. By default the hosted page.",
    ),
  reset_password_uri: absoluteUri.optional().describe('The same, for a reset.'),
  allowed_origins: list(origin).prefault([]).describe('For CORS, beside the origins of `redirect_uris`.'),
  admin: flag
    .prefault('false')
    .describe('Its client-credentials tokens may have the scope `gatehouse:admin`.'),
  tokens: tokenOverrides
    .prefault({})
    .meta({ kind: 'as `tokens`', description: 'Overrides `tokens` for this client.' }),
});

export const apiSchema = section({
  audience: absoluteUri.describe('The `aud` of its tokens. Clients ask for it by `resource` or `audience`.'),
  scopes: list(scopeName).prefault([]).describe('The scopes that it understands.'),
  client_id: clientId.optional().describe('The confidential client that may check its tokens.'),
});

export const dynamicRegistrationSchema = section({
  enabled: flag.prefault('false').describe('Whether anyone may register a third-party client (RFC 7591).'),
  apis: list(absoluteUri).prefault([]).describe('The audiences that such clients may ask for.'),
  per_ip: rate.prefault('20/1h').describe('Registrations from one IP address.'),
  in_all: rate.prefault('1000/24h').describe('Registrations from everyone together.'),
  max_clients: wholeNumber(1, 1_000_000)
    .prefault('10000')
    .describe('How many such clients there may be. Each process keeps them in memory.'),
  unused: duration.prefault('7d').describe('How long such a client is kept if nobody signs in to it.'),
  idle: duration.prefault('90d').describe('How long at least it is kept after it last got tokens.'),
});

export type TokenSettings = z.output<typeof tokensSchema>;
export type ClientSettings = z.output<typeof clientSchema>;
export type Api = z.output<typeof apiSchema>;
