// Reads a Client ID Metadata Document (draft-ietf-oauth-client-id-metadata-document).
import { HOUR, MINUTE, SECOND } from '../../kernel/clock.ts';
import { isLoopback } from '../../kernel/loopback.ts';
import { FetchFailure, fetchPublic } from '../../kernel/public-fetch.ts';
import { settingsFrom } from './dynamic-metadata.ts';
import type { RawSettings } from './stored-client.ts';

const LONGEST_ID = 200;
const MOST_BYTES = { document: 5 * 1024, keys: 8 * 1024 };
const DEEPEST = 16;
const TIMEOUT = 5 * SECOND;
const FRESH = { least: 5 * MINUTE, most: 24 * HOUR };

/** Nothing else is read, since a document is written for every server and not for this one. */
const READ_KEYS = [
  'client_name',
  'redirect_uris',
  'post_logout_redirect_uris',
  'grant_types',
  'response_types',
  'application_type',
  'default_max_age',
  'require_pushed_authorization_requests',
  'dpop_bound_access_tokens',
];

/** Its message says what the client's developer has to correct. */
export class UnusableDocument extends Error {}

/** `hosts` are the operator's. */
export function documentUrlOf(id: string, hosts: string[]): URL {
  if (id.length > LONGEST_ID) throw new UnusableDocument(`its URL is over ${LONGEST_ID} characters long`);
  const url = URL.parse(id);
  // What is shown, fetched and compared must be one string. This also rules out dot segments.
  if (url?.href !== id || url.pathname === '/' || id.includes('#') || url.username || url.password)
    throw new UnusableDocument(
      'its URL must be in normal form, with a path, and with no dot segment, fragment or user name',
    );
  if (url.protocol !== 'https:' && !(isLoopback(url.hostname) && hosts.includes(url.host)))
    throw new UnusableDocument('its URL must use https');
  return url;
}

export async function fetchDocument(
  url: URL,
  hosts: string[],
): Promise<{ settings: RawSettings; freshFor: number }> {
  const vouchedFor = hosts.includes(url.host);
  const { json: document, maxAge } = await fetchJson(url, 'document', vouchedFor);
  if (document.client_id !== url.href) throw new UnusableDocument('its client_id is not its own URL');
  const method = document.token_endpoint_auth_method ?? 'none';
  if ('client_secret' in document || 'client_secret_expires_at' in document)
    throw new UnusableDocument('it must have no client_secret');
  if (method !== 'none' && method !== 'private_key_jwt')
    throw new UnusableDocument('its token_endpoint_auth_method must be none or private_key_jwt');

  const jwks = method === 'none' ? undefined : (document.jwks ?? (await keysOf(document, url, vouchedFor)));
  const read = Object.entries(document).filter(([key]) => READ_KEYS.includes(key));
  return {
    settings: settingsFrom({
      client_name: url.hostname,
      ...Object.fromEntries(read),
      token_endpoint_auth_method: method,
      ...(jwks !== undefined && { jwks }),
    }),
    // A key that has been withdrawn must soon stop working.
    freshFor: jwks ? FRESH.least : Math.min(Math.max(maxAge, FRESH.least), FRESH.most),
  };
}

/** They are kept with the client, so that nothing else ever fetches a URL of its choosing. */
async function keysOf({ jwks_uri }: RawSettings, document: URL, vouchedFor: boolean): Promise<unknown> {
  const url = typeof jwks_uri === 'string' ? URL.parse(jwks_uri) : null;
  if (url?.origin !== document.origin)
    throw new UnusableDocument('private_key_jwt needs jwks, or a jwks_uri at the origin of the document');
  return (await fetchJson(url, 'keys', vouchedFor)).json;
}

async function fetchJson(
  url: URL,
  what: keyof typeof MOST_BYTES,
  vouchedFor: boolean,
): Promise<{ json: RawSettings; maxAge: number }> {
  const where = what === 'keys' ? 'at its jwks_uri, ' : '';
  const rules = { mostBytes: MOST_BYTES[what], timeout: TIMEOUT, vouchedFor };
  const { body, headers } = await fetchPublic(url, rules).catch((error: unknown) => {
    throw error instanceof FetchFailure
      ? new UnusableDocument(where + error.message, { cause: error.cause })
      : error;
  });
  const json = objectIn(body);
  if (!json) throw new UnusableDocument(`${where}it is not a JSON object of plain text`);
  if (isDeeperThan(DEEPEST, json))
    throw new UnusableDocument(`${where}it is nested more than ${DEEPEST} levels deep`);
  const [, seconds = 0] = /(?:^|,)\s*max-age=(\d+)/i.exec(headers['cache-control'] ?? '') ?? [];
  return { json, maxAge: Number(seconds) * SECOND };
}

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => isDeeperThan(levels - 1, inner));
}

/** Without its nulls. Undefined also for text that PostgreSQL cannot store. */
function objectIn(body: Buffer): RawSettings | undefined {
  const storable = (text: unknown): boolean =>
    typeof text !== 'string' || (text.isWellFormed() && !text.includes('\0'));
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(body);
    const json: unknown = JSON.parse(text, (key, value: unknown) => {
      if (!storable(key) || !storable(value)) throw new SyntaxError('Not plain text');
      return value ?? undefined;
    });
    return typeof json === 'object' && !Array.isArray(json) ? (json as RawSettings) : undefined;
  } catch {
    return undefined;
  }
}
