import type { z } from 'zod';
import { accessSchema, scopeName } from './access-schema.ts';
import { claimsSchema } from './claims-schema.ts';
import { forwardAuthSchema } from './forward-auth.ts';
import { keySet } from './key-set.ts';
import { PRESET_NAMES } from './preset-names.ts';
import { signInOverrides } from './sign-in-schema.ts';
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
export const EXCHANGE_GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';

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
      'Idle timeout: how long a refresh token may go unused. Each use restarts it. A browser session that is idle for this long also ends.',
    ),
  session_max: duration
    .prefault('90d')
    .describe('Maximum session lifetime: after this long, even an active user must sign in again.'),
  rotate: flag
    .prefault('true')
    .describe(
      'Refresh token rotation: issue a new refresh token at each use. `false` keeps and extends the same one. On a public client that goes against RFC 9700, and Gatehouse warns at startup.',
    ),
  grace: durationOrZero
    .prefault('10s')
    .describe('How long a used refresh token still returns its replacement. `0s` allows no reuse.'),
});

const tokenOverrides = section({
  access: duration.optional(),
  refresh: duration.optional(),
  session_max: duration.optional(),
  rotate: flag.optional(),
  grace: durationOrZero.optional(),
});

export const clientSchema = section({
  client_id: clientId.describe('The ID that the app sends in requests.'),
  client_secret: matching(/^[\x20-\x7e]{1,500}$/, 'from 1 to 500 ASCII characters')
    .optional()
    .describe('Leave it out for a public client. HTTP Basic and POST both work.'),
  jwks: keySet
    .optional()
    .describe('Instead of a secret: the public keys that verify its `private_key_jwt` assertions.'),
  jwks_uri: receiverUrl
    .optional()
    .describe('Instead of `jwks`: the URL of its public keys. They are fetched again every five minutes.'),
  client_name: text
    .optional()
    .describe('Shown on the sign-in and consent pages. By default the `client_id`.'),
  client_uri: webUrl
    .optional()
    .describe('Where "Back to the app" leads. By default the origin of the redirect URI.'),
  logo_uri: webUrl.optional().describe('Stored but never shown: pages load nothing from another origin.'),
  contacts: list(text).optional().describe('Who maintains the app. Shown to admins.'),
  policy_uri: webUrl.optional().describe('Linked from the consent page.'),
  tos_uri: webUrl.optional().describe('Linked from the consent page.'),
  redirect_uris: list(absoluteUri)
    .prefault([])
    .describe('Callback URLs, matched exactly. Outside local mode, `http` is for loopback only.'),
  post_logout_redirect_uris: list(absoluteUri)
    .prefault([])
    .describe('Where the app may send users after they sign out.'),
  backchannel_logout_uri: receiverUrl
    .optional()
    .describe('Receives a logout token when a session ends in which this client was issued tokens.'),
  backchannel_logout_session_required: flag
    .optional()
    .describe('Has no effect: a logout token always has `sid`.'),
  grant_types: list(
    oneOf('authorization_code', 'refresh_token', 'client_credentials', DEVICE_GRANT, EXCHANGE_GRANT),
  )
    .optional()
    .describe(
      'Defaults to `authorization_code` and `refresh_token`. A client with no `redirect_uris` defaults to none, and can still use token introspection.',
    ),
  response_types: list(oneOf('code'))
    .optional()
    .describe('Derived from `grant_types`. The implicit and hybrid flows are off.'),
  token_endpoint_auth_method: oneOf('client_secret_basic', 'client_secret_post', 'private_key_jwt', 'none')
    .optional()
    .describe('Derived from `client_secret`, `jwks` and `jwks_uri`.'),
  application_type: oneOf('web', 'native')
    .optional()
    .describe(
      '`native` allows any port in a loopback redirect URI. It is the default where a redirect URI has a custom scheme.',
    ),
  default_max_age: wholeNumber(1, 315_360_000)
    .optional()
    .describe('The `max_age`, in seconds, for requests that do not send one.'),
  first_party: flag.prefault('false').describe('Your own app: no consent page, and always a refresh token.'),
  apis: list(absoluteUri)
    .prefault([])
    .describe('The audiences of the APIs that it may call. The first is its default.'),
  scope: scalar('text', 'scope names with spaces between them', (value) => value.split(/\s+/).filter(Boolean))
    .optional()
    .describe('Limits the API scopes that it may request. Separate them with spaces.'),
  add_scopes: list(scopeName)
    .prefault([])
    .describe('Granted as if they had been asked for, for an app that asks only for `openid`.'),
  claims: claimsSchema.prefault({}).meta({
    kind: 'as `claims`',
    description: 'More claims for this client. They win over `claims` by name.',
  }),
  preset: oneOf(...PRESET_NAMES)
    .optional()
    .describe('The existing app whose settings the console shows for pasting. It changes no other key.'),
  forward_auth: forwardAuthSchema.optional(),
  access: accessSchema.optional(),
  mfa: oneOf('new_device', 'always', 'off')
    .prefault('new_device')
    .describe('When MFA is required. `always` requires it even on trusted devices.'),
  sign_in: signInOverrides
    .optional()
    .meta({ kind: 'as `sign_in`', description: 'Overrides `sign_in` for this client, key by key.' }),
  require_pkce: flag.prefault('true').describe('Require PKCE. Only a confidential client may turn it off.'),
  require_pushed_authorization_requests: flag
    .prefault('false')
    .describe('Its authorization requests must come through `/oauth/par`.'),
  dpop_bound_access_tokens: flag
    .prefault('false')
    .describe('Require a DPoP proof to get a token. Other clients may still send one.'),
  auth_api: scalar('`cookie`, `body` or `false`', 'cookie, body or false', (value) =>
    value === 'cookie' || value === 'body' ? value : /^(false|no|off)$/i.test(value) ? false : undefined,
  )
    .prefault('false')
    .describe('Allows the JSON API, and sets how its refresh token is sent. The client is then first-party.'),
  verify_email_uri: absoluteUri
    .optional()
    .describe(
      "The app's own page for the email verification link that `/v1/auth` sends. It receives `?token=`. By default the hosted page.",
    ),
  reset_password_uri: absoluteUri.optional().describe('The same, for the password reset link.'),
  allowed_origins: list(origin).prefault([]).describe('CORS origins, besides those of `redirect_uris`.'),
  admin: flag
    .prefault('false')
    .describe('Its client-credentials tokens may have the scope `gatehouse:admin`.'),
  tokens: tokenOverrides
    .prefault({})
    .meta({ kind: 'as `tokens`', description: 'Overrides `tokens` for this client.' }),
});

export const apiSchema = section({
  audience: absoluteUri.describe('The `aud` of its tokens. Clients ask for it by `resource` or `audience`.'),
  scopes: list(scopeName).prefault([]).describe('The scopes that the API defines.'),
  client_id: clientId.optional().describe('The confidential client that the API uses to validate tokens.'),
  rbac: flag.prefault('false').describe("A user's token has only the scopes that their `roles` permit."),
  api_keys: flag.prefault('false').describe('Whether users and admins may create API keys for it.'),
});

export const dynamicRegistrationSchema = section({
  enabled: flag.prefault('false').describe('Whether anyone may register a third-party client (RFC 7591).'),
  apis: list(absoluteUri).prefault([]).describe('The audiences that self-registered clients may request.'),
  per_ip: rate.prefault('20/1h').describe('Rate limit for one IP address.'),
  in_all: rate.prefault('1000/24h').describe('Rate limit for all IP addresses together.'),
  max_clients: wholeNumber(1, 1_000_000)
    .prefault('10000')
    .describe('The maximum number of self-registered clients. Each process keeps them in memory.'),
  unused: duration.prefault('7d').describe('How long such a client is kept if nobody signs in to it.'),
  idle: duration.prefault('90d').describe('The minimum time that it is kept after it last got tokens.'),
});

export type TokenSettings = z.output<typeof tokensSchema>;
export type ClientSettings = z.output<typeof clientSchema>;
export type Api = z.output<typeof apiSchema>;
