import { isLoopback } from '../kernel/loopback.ts';
import { EXCHANGE_GRANT, type Api, type ClientSettings } from './client-schema.ts';
import {
  ADMIN_SCOPE,
  applicationTypeOf,
  BUILT_IN_PREFIX,
  GROUPS_SCOPE,
  IDENTITY_SCOPES,
  isConfidential,
  isWebUri,
} from './client.ts';
import { forwardAuthProblems } from './forward-auth.ts';
import { neededBy } from './phone-schema.ts';
import type { Settings } from './settings-schema.ts';

export interface Problem {
  path: PropertyKey[];
  message: string;
}

type ClientProblem = [key: keyof ClientSettings | 'forward_auth.origins', message: string];

/** What is wrong between settings that are each right by themselves. */
export function* crossCheck(settings: Settings, local: boolean): Generator<Problem> {
  for (const [index, client] of settings.clients.entries()) {
    for (const [key, message] of clientProblems(client, settings, local)) {
      yield { path: ['clients', index, ...key.split('.')], message };
    }
  }
  for (const section of ['dynamic_registration', 'metadata_documents'] as const) {
    for (const audience of settings[section].apis) {
      if (settings.apis.some((api) => api.audience === audience)) continue;
      yield {
        path: [section, 'apis'],
        message: `lists ${audience}, which is no API's audience. Add it under apis`,
      };
    }
  }
  if (lacksPhone(settings, settings)) yield { path: ['sign_in', 'methods'], message: NO_PHONE };
  if (settings.phone) yield* phoneProblems(settings.phone, local);
  for (const [index, { url }] of settings.webhooks.entries()) {
    if (settings.webhooks.findIndex((earlier) => earlier.url === url) !== index) {
      yield {
        path: ['webhooks', index, 'url'],
        message: 'is the URL of an earlier webhook. List its events there',
      };
    }
  }
  for (const [index, api] of settings.apis.entries()) {
    const at = (key: string, message: string): Problem => ({ path: ['apis', index, key], message });
    if (settings.apis.find(({ audience }) => audience === api.audience) !== api) {
      yield at('audience', 'is the audience of an earlier API. Give each its own');
    }
    const builtIn = api.scopes.find((scope) => IDENTITY_SCOPES.includes(scope) || scope === ADMIN_SCOPE);
    if (builtIn) yield at('scopes', `lists ${builtIn}, which is built in. Remove it`);
    if (api.client_id && !settings.clients.some((c) => c.client_id === api.client_id && isConfidential(c))) {
      yield at(
        'client_id',
        `must name a client that has a client_secret, jwks or a jwks_uri. Add ${api.client_id} under clients`,
      );
    }
  }
}

export function* clientProblems(
  client: ClientSettings,
  {
    clients,
    apis,
    claims,
    phone,
  }: { clients: Pick<ClientSettings, 'client_id' | 'forward_auth'>[]; apis: Api[] } & Pick<
    Settings,
    'claims' | 'phone'
  >,
  local: boolean,
): Generator<ClientProblem> {
  if (clients.find(({ client_id }) => client_id === client.client_id) !== client) {
    yield ['client_id', 'is the id of an earlier client. Give each its own'];
  }
  if (client.client_id.startsWith(BUILT_IN_PREFIX)) {
    yield ['client_id', `must not begin with ${BUILT_IN_PREFIX}, which is kept for built-in clients`];
  }
  if (client.grant_types?.includes('authorization_code') && client.redirect_uris.length === 0) {
    yield ['redirect_uris', 'must list at least one URI for the authorization_code grant'];
  }
  for (const key of ['redirect_uris', 'post_logout_redirect_uris'] as const) {
    const plain = client[key]
      .map((uri) => new URL(uri))
      .find((url) => url.protocol === 'http:' && !isLoopback(url.hostname));
    if (plain && !local) yield [key, `lists ${plain.href}, which is not encrypted. Use https`];
  }

  for (const key of ['verify_email_uri', 'reset_password_uri'] as const) {
    const url = URL.parse(client[key] ?? '');
    if (url && !client.auth_api)
      yield [key, 'needs auth_api, through which that screen sends the token back'];
    if (url?.protocol === 'http:' && !isLoopback(url.hostname) && !local)
      yield [key, 'is not encrypted. Use https'];
  }

  if (lacksPhone(client, { phone })) yield ['sign_in', NO_PHONE];
  yield* forwardAuthProblems(client, clients, local);
  yield* redirectProblems(client);
  yield* credentialProblems(client, local);

  const unknownApi = client.apis.find((audience) => !apis.some((api) => api.audience === audience));
  if (unknownApi) yield ['apis', `lists ${unknownApi}, which is no API's audience. Add it under apis`];

  const own = apis.filter(({ audience }) => client.apis.includes(audience)).flatMap(({ scopes }) => scopes);
  const mapped = Object.values({ ...claims, ...client.claims }).flatMap(({ scope }) => scope ?? []);
  const forClaims = [GROUPS_SCOPE, ...mapped].filter(
    (scope) => !apis.some((api) => api.scopes.includes(scope)),
  );
  const allowed = [
    ...IDENTITY_SCOPES,
    ...forClaims,
    ...own.filter((scope) => client.scope?.includes(scope) ?? true),
  ];
  const notAllowed = client.add_scopes.find((scope) => !allowed.includes(scope) || scope === ADMIN_SCOPE);
  if (notAllowed)
    yield [
      'add_scopes',
      `lists ${notAllowed}, which this client may not ask for. Add its API or a claim with that scope, or remove it`,
    ];

  const known = [...IDENTITY_SCOPES, ...forClaims, ...own, ...(client.admin ? [ADMIN_SCOPE] : [])];
  const unknownScope = client.scope?.find((scope) => !known.includes(scope));
  if (unknownScope)
    yield [
      'scope',
      `lists ${unknownScope}, which none of this client's apis has. Add the API, or remove the scope`,
    ];
}

export const NO_PHONE = 'lists phone_code, which needs a provider under phone. Add one, or remove phone_code';

function lacksPhone(
  { sign_in }: Pick<ClientSettings, 'sign_in'>,
  { phone }: Pick<Settings, 'phone'>,
): boolean {
  return !phone && (sign_in?.methods?.includes('phone_code') ?? false);
}

/** The hosts on which a native app's port may vary (RFC 8252 §7.3). */
const NATIVE_HOSTS = ['127.0.0.1', '[::1]', 'localhost'];
const BROWSER_SCHEMES = ['javascript:', 'vbscript:', 'data:', 'blob:', 'file:', 'about:'];

export function suitsNativeApp(uri: string): boolean {
  const { protocol, hostname } = new URL(uri);
  return !isWebUri(uri) || NATIVE_HOSTS.includes(hostname) === (protocol === 'http:');
}

/** What oidc-provider would refuse, but only when the client is first used. */
function* redirectProblems(client: ClientSettings): Generator<ClientProblem> {
  const native = applicationTypeOf(client) === 'native';
  for (const key of ['redirect_uris', 'post_logout_redirect_uris'] as const) {
    for (const uri of client[key]) {
      if (BROWSER_SCHEMES.includes(new URL(uri).protocol)) {
        yield [key, `lists ${uri}, whose scheme leads to no app. Remove it`];
      } else if (!native && !isWebUri(uri)) {
        yield [key, `must only contain web uris, not ${uri}. Correct it, or change application_type`];
      } else if (native && !suitsNativeApp(uri)) {
        const rule = `a native app has http on ${NATIVE_HOSTS.join(', ')}, and https elsewhere`;
        yield [key, `lists ${uri}, but ${rule}. Correct it, or change application_type`];
      }
    }
  }
}

function* credentialProblems(client: ClientSettings, local: boolean): Generator<ClientProblem> {
  const [given, another] = (['client_secret', 'jwks', 'jwks_uri'] as const).filter((key) => client[key]);
  if (another) yield [another, `cannot stand beside ${given}. Remove one`];

  const method = client.token_endpoint_auth_method;
  if (method && given) {
    if (method === 'none' || (method === 'private_key_jwt') === (given === 'client_secret'))
      yield ['token_endpoint_auth_method', `is ${method}, but there is a ${given}. Remove one`];
  } else if (method && method !== 'none') {
    const needed = method === 'private_key_jwt' ? 'jwks or a jwks_uri' : 'a client_secret';
    yield ['token_endpoint_auth_method', `needs ${needed}. Add one`];
  }

  const keys = URL.parse(client.jwks_uri ?? '');
  if (keys?.protocol === 'http:' && !isLoopback(keys.hostname) && !local)
    yield ['jwks_uri', 'is not encrypted. Use https'];

  if (!given) {
    const fix = 'needs a client_secret, jwks or a jwks_uri. Add one';
    if (!client.require_pkce) yield ['require_pkce', `is false, which ${fix}, or leave PKCE on`];
    if (client.admin) yield ['admin', fix];
    for (const grant of ['client_credentials', EXCHANGE_GRANT] as const)
      if (client.grant_types?.includes(grant)) yield ['grant_types', `lists ${grant}, which ${fix}`];
  }

  const bearerOnly = (['auth_api', 'admin'] as const).find((key) => client[key]);
  if (client.dpop_bound_access_tokens && bearerOnly)
    yield [
      'dpop_bound_access_tokens',
      `cannot go with ${bearerOnly}, whose routes take bearer tokens. Remove one`,
    ];
}

function* phoneProblems(phone: NonNullable<Settings['phone']>, local: boolean): Generator<Problem> {
  if (!phone.sms && !phone.whatsapp)
    yield { path: ['phone'], message: 'needs sms or whatsapp, each with its provider' };
  for (const channel of ['sms', 'whatsapp'] as const) {
    const given = phone[channel];
    if (!given) continue;
    if (given.provider === 'inbox' && !local) {
      yield {
        path: ['phone', channel, 'provider'],
        message: 'is inbox, which only local mode has. Name a real provider',
      };
    }
    for (const key of neededBy(given.provider, channel).filter((name) => !(name in given))) {
      yield { path: ['phone', channel, key], message: `is required for the provider ${given.provider}` };
    }
  }
}
