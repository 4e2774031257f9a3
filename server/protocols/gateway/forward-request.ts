import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { isPlainPath } from '../../config/forward-auth.ts';

/** The request that the proxy got. */
export interface OriginalRequest {
  origin: string;
  /** The path and query as they were sent. No URL parser has seen them, since it would resolve `..`. */
  target: string;
  path: string;
}

/** A proxy's set-up that cannot be answered. */
export interface ProxyFault {
  error: string;
  detail: string;
  fix: string;
  /** The origin that the request seemed to be for. */
  origin?: string;
}

const PARTS = ['X-Forwarded-Proto', 'X-Forwarded-Host', 'X-Forwarded-Uri'];
const HOST = /^([\w.-]+|\[[\da-f:.]+\])(?::(\d{1,5}))?$/i;
const TARGET = /^\/[\x21-\x7e\x80-\xff]*$/;
/** Traefik says `ws` or `wss` for a WebSocket. */
const SCHEMES = new Map([
  ['http', 'http'],
  ['https', 'https'],
  ['ws', 'http'],
  ['wss', 'https'],
]);

/** A proxy writes one form, and passes on whatever the visitor sent of the other. So neither may win over the other. */
export function originalRequest(headers: IncomingHttpHeaders): OriginalRequest | ProxyFault {
  const proto = headerText(headers, 'x-forwarded-proto');
  const host = headerText(headers, 'x-forwarded-host');
  const uri = headerText(headers, 'x-forwarded-uri');
  const whole = headerText(headers, 'x-original-url');
  if (!whole) return requestOf(proto, host, uri) ?? unreadable([proto, host, uri]);

  const [, ownProto = '', ownHost = '', rest = ''] = /^(\w+):\/\/([^/?]*)(.*)$/s.exec(whole) ?? [];
  const ownUri = rest.startsWith('/') ? rest : `/${rest}`;
  const request = requestOf(ownProto, ownHost, ownUri);
  const other = requestOf(proto || ownProto, host || ownHost, uri || ownUri);
  if (request && other?.origin === request.origin && other.target === request.target) return request;
  return {
    error: 'conflicting_headers',
    detail: request
      ? 'X-Original-URL and the X-Forwarded headers describe different requests.'
      : 'X-Original-URL is not a whole http or https URL.',
    fix: 'Make the proxy write one of the two forms, and remove the other. Send the check straight to Gatehouse’s port.',
    origin: request?.origin ?? originOf(proto, host),
  };
}

/** Whether a browser is loading a page, and so can be sent to sign in. A script or an image cannot. */
export function isPageLoad({ headers, method }: IncomingMessage): boolean {
  const original = headers['x-forwarded-method'] ?? headers['x-original-method'] ?? method;
  if (original !== 'GET' && original !== 'HEAD') return false;
  if (headers['sec-fetch-mode'] === 'navigate') return true;
  // Browsers send Sec-Fetch headers over https alone.
  const byScript = (headers['sec-fetch-dest'] ?? 'document') !== 'document' || 'x-requested-with' in headers;
  return !byScript && (headers.accept ?? '').includes('text/html');
}

export function isPublicPath(path: string, patterns: string[]): boolean {
  const matches = (pattern: string): boolean =>
    pattern.endsWith('*') ? path.startsWith(pattern.slice(0, -1)) : path === pattern;
  return patterns.some(matches) && isPlainPath(path);
}

function headerText(headers: IncomingHttpHeaders, name: string): string {
  return String(headers[name] ?? '');
}

function requestOf(proto: string, host: string, target: string): OriginalRequest | undefined {
  const origin = originOf(proto, host);
  if (!origin || !TARGET.test(target)) return undefined;
  const query = target.indexOf('?');
  return { origin, target, path: query === -1 ? target : target.slice(0, query) };
}

function originOf(proto: string, host: string): string | undefined {
  const scheme = SCHEMES.get(proto.toLowerCase());
  const [, name, port] = HOST.exec(host) ?? [];
  if (!scheme || !name || name.length > 255) return undefined;
  const usual = !port || port === (scheme === 'https' ? '443' : '80');
  return `${scheme}://${name.toLowerCase()}${usual ? '' : `:${port}`}`;
}

function unreadable(values: [proto: string, host: string, uri: string]): ProxyFault {
  const missing = PARTS.filter((_, index) => !values[index]);
  return {
    error: 'missing_headers',
    detail:
      missing.length > 0
        ? `The proxy did not send ${missing.join(', ')}.`
        : `One of ${PARTS.join(', ')} is malformed, or was sent twice.`,
    fix: `Make the proxy send ${PARTS.join(', ')} and X-Forwarded-Method, or X-Original-URL.`,
    origin: originOf(values[0] || 'https', values[1]),
  };
}
