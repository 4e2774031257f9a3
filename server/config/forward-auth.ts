import type { z } from 'zod';
import { isLoopback } from '../kernel/loopback.ts';
import { list, scalar, section } from './values.ts';

/** The paths under this one, on an app's origin, are answered by Gatehouse. */
export const FORWARD_PREFIX = '/.gatehouse/';
export const FORWARD_CALLBACK = `${FORWARD_PREFIX}callback`;

/** Nothing in it is special in a proxy's configuration, into which the console writes it. */
const PLAIN_ORIGIN = /^https?:\/\/([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/;

const appOrigin = scalar(
  'origin',
  'an http or https origin with no path or wildcard, such as https://wiki.example.com',
  (value) => {
    const url = URL.parse(value);
    return url && url.href === `${url.origin}/` && PLAIN_ORIGIN.test(url.origin) ? url.origin : undefined;
  },
);

const publicPath = scalar(
  'path in a URL',
  'a path such as /health, or /static/* for all that is under a path. It cannot have a query, .. or another *',
  (value) => {
    const path = value.replace(/\/\*$/, '/');
    return !path.includes('*') && isPlainPath(path) ? value : undefined;
  },
);

export const forwardAuthSchema = section({
  origins: list(appOrigin).describe(
    'Makes it a forward-auth app, which a proxy serves at these origins. It is first-party, and has no secret or redirect URI.',
  ),
  public_paths: list(publicPath)
    .prefault([])
    .describe('Open without signing in. `/health` is that path alone, and `/static/*` is all under it.'),
});

export type ForwardAuthSettings = z.output<typeof forwardAuthSchema>;

/**
 * Whether every server takes this path to mean the same. They differ on dot segments, backslashes, `;`, doubled
 * slashes, how often they decode, and what they fold into ASCII.
 */
export function isPlainPath(path: string): boolean {
  if (!/^\/[\x21-\x7e]*$/.test(path) || path.includes('//')) return false;
  try {
    const segments = path.split('/').map((segment) => decodeURIComponent(segment).normalize('NFKC'));
    return !segments.some((segment) => /[/\\;%?#\p{Cc}]|^[.\s]+$/u.test(segment));
  } catch {
    return false;
  }
}

interface ForwardAuthClient {
  client_id: string;
  forward_auth?: ForwardAuthSettings;
}

/** Gatehouse is this client itself, so nothing else may sign in or get tokens under its name. */
const NOT_WITH_FORWARD_AUTH = [
  'client_secret',
  'jwks',
  'jwks_uri',
  'redirect_uris',
  'post_logout_redirect_uris',
  'grant_types',
  'apis',
  'allowed_origins',
  'auth_api',
  'require_pushed_authorization_requests',
  'dpop_bound_access_tokens',
] as const;

type ExcludedKey = (typeof NOT_WITH_FORWARD_AUTH)[number];

export function* forwardAuthProblems(
  client: ForwardAuthClient & Partial<Record<ExcludedKey | 'application_type', unknown>>,
  all: ForwardAuthClient[],
  local: boolean,
): Generator<[key: ExcludedKey | 'application_type' | 'forward_auth.origins', message: string]> {
  if (!client.forward_auth) return;
  for (const key of NOT_WITH_FORWARD_AUTH)
    if ([client[key]].flat().some(Boolean)) yield [key, 'cannot go with forward_auth. Remove one'];
  if (client.application_type === 'native')
    yield ['application_type', 'cannot be native with forward_auth. Remove one'];

  const { origins } = client.forward_auth;
  if (origins.length === 0)
    yield ['forward_auth.origins', 'must list the app’s origins, such as https://wiki.example.com'];
  for (const origin of origins) {
    const owner = all.find(({ forward_auth }) => forward_auth?.origins.includes(origin));
    if (owner && owner.client_id !== client.client_id)
      yield [
        'forward_auth.origins',
        `lists ${origin}, which belongs to the client ${owner.client_id}. Remove one`,
      ];
    if (origin.startsWith('http:') && !isLoopback(new URL(origin).hostname) && !local)
      yield ['forward_auth.origins', `lists ${origin}, which is not encrypted. Use https`];
  }
}
