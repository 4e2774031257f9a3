import { suitsNativeApp } from '../../config/cross-checks.ts';
import { isLoopback } from '../../kernel/loopback.ts';
import type { RawSettings } from './stored-client.ts';
import { refuseSettings, type SettingProblem } from './stored-problems.ts';

const OPERATORS_KEYS = [
  'first_party',
  'admin',
  'mfa',
  'sign_in',
  'auth_api',
  'apis',
  'tokens',
  'require_pkce',
  'allowed_origins',
  'verify_email_uri',
  'reset_password_uri',
];

/** Each would have Gatehouse send a request to an address of a stranger's choosing. */
const FETCHED_KEYS = ['jwks_uri', 'sector_identifier_uri', 'request_uris', 'backchannel_logout_uri'];

/** Taken as they come, and checked as any client's are. Logos and links are not, since no page may show them. */
const PLAIN_KEYS = [
  'redirect_uris',
  'post_logout_redirect_uris',
  'contacts',
  'jwks',
  'default_max_age',
  'require_pushed_authorization_requests',
  'dpop_bound_access_tokens',
];

/** A machine's token needs no person's consent, and a device has no redirect URI to tell people whose it is. */
const GRANTS = ['authorization_code', 'refresh_token'];

const MOST_IN_LIST = 10;
const MOST_BYTES = 8 * 1024;

/** The settings of a client that registers itself. RFC 7591 §2: what is not understood is ignored. */
export function settingsFrom(metadata: Record<string, unknown>): RawSettings {
  const given = Object.fromEntries(Object.entries(metadata).filter(([, value]) => !isEmpty(value)));
  refuseSettings([...problemsIn(given)]);

  const redirects = urlsIn(given.redirect_uris);
  const asked = [given.grant_types ?? 'authorization_code'].flat();
  return {
    ...Object.fromEntries(Object.entries(given).filter(([key]) => PLAIN_KEYS.includes(key))),
    client_name: nameFrom(given.client_name, redirects[0]),
    application_type: applicationTypeFrom(given, redirects),
    token_endpoint_auth_method: given.token_endpoint_auth_method ?? 'client_secret_basic',
    grant_types: GRANTS.filter((grant) => asked.includes(grant)),
    response_types: ['code'],
  };
}

/** Its redirect URIs decide. An app that listens on any free port (RFC 8252 §7.3) often says nothing, or says `web`. */
function applicationTypeFrom(given: Record<string, unknown>, redirects: URL[]): unknown {
  const said = given.application_type ?? 'web';
  if (said !== 'web' && said !== 'native') return said;
  const all = [...redirects, ...urlsIn(given.post_logout_redirect_uris)];
  if (!all.every(({ href }) => suitsNativeApp(href))) return 'web';
  return redirects.some(({ protocol }) => protocol !== 'https:') ? 'native' : said;
}

/** Users have consented to where their codes go and to what the client gets, so an update may only narrow those. */
export function refuseWidening(present: RawSettings, next: RawSettings): void {
  const problems: SettingProblem[] = [];
  const again = 'Register a new client';
  for (const key of ['redirect_uris', 'post_logout_redirect_uris', 'grant_types']) {
    const listed = (settings: RawSettings): unknown[] =>
      [settings[key] ?? []].flat().map(withoutLoopbackPort);
    if (listed(next).some((entry) => !listed(present).includes(entry)))
      problems.push([key, `can lose entries, but not gain any. ${again}`]);
  }
  if (next.token_endpoint_auth_method !== present.token_endpoint_auth_method)
    problems.push(['token_endpoint_auth_method', `cannot be changed. ${again}`]);
  refuseSettings(problems);
}

function withoutLoopbackPort(entry: unknown): unknown {
  const url = typeof entry === 'string' ? URL.parse(entry) : null;
  if (url?.protocol !== 'http:' || !isLoopback(url.hostname)) return entry;
  url.port = '';
  return url.href;
}

function* problemsIn(given: Record<string, unknown>): Generator<SettingProblem> {
  for (const [key, value] of Object.entries(given)) {
    if (OPERATORS_KEYS.includes(key)) yield [key, 'can be set only by the operator. Leave it out'];
    if (FETCHED_KEYS.includes(key))
      yield [key, 'is not allowed in dynamic registration: Gatehouse does not fetch such URLs'];
    if (PLAIN_KEYS.includes(key) && Array.isArray(value) && value.length > MOST_IN_LIST)
      yield [key, `must list at most ${MOST_IN_LIST}`];
  }
  if (Buffer.byteLength(JSON.stringify(PLAIN_KEYS.map((key) => given[key]))) > MOST_BYTES)
    yield ['metadata', `must be at most ${MOST_BYTES / 1024} KiB`];
  if (!given.redirect_uris) yield ['redirect_uris', 'must list at least one URI'];
  for (const key of ['redirect_uris', 'post_logout_redirect_uris']) {
    if (urlsIn(given[key]).some(({ protocol, hostname }) => protocol === 'http:' && !isLoopback(hostname)))
      yield [key, 'may have http on a loopback address only. Use https'];
  }
  for (const [key, needed] of [
    ['grant_types', 'authorization_code'],
    ['response_types', 'code'],
  ] as const) {
    if (![given[key] ?? needed].flat().includes(needed))
      yield [key, `must list ${needed}: dynamic registration allows only the authorization code flow`];
  }
  if ((given.id_token_signed_response_alg ?? 'RS256') !== 'RS256')
    yield ['id_token_signed_response_alg', 'must be RS256'];
}

/** Many clients send these for what they do not have. */
function isEmpty(value: unknown): boolean {
  return value === '' || (Array.isArray(value) && value.length === 0);
}

function urlsIn(list: unknown): URL[] {
  return [list].flat().flatMap((uri) => (typeof uri === 'string' ? (URL.parse(uri.trim()) ?? []) : []));
}

/** Without the marks that would turn round the sentence in which it stands. */
function nameFrom(name: unknown, redirect: URL | undefined): unknown {
  const plain = typeof name === 'string' ? name.replace(/\p{Bidi_Control}/gu, '').trim() : name;
  if (plain !== undefined && plain !== '') return plain;
  return redirect?.protocol.startsWith('http') ? redirect.hostname : redirect?.protocol.slice(0, -1);
}
