import type { z } from 'zod';
import { absoluteUri, duration, flag, list, rate, scalar, section, wholeNumber } from './values.ts';

/** In the form of a URL's `host`: lower case, punycode, and with its port unless that is 443. */
const host = scalar('host', 'a host such as app.example, localhost:8443, *.app.example or *', (typed) => {
  if (typed === '*') return typed;
  const [, wildcard = '', name] = /^(\*\.)?([^\s/\\?#@*]+)$/.exec(typed) ?? [];
  const url = name && URL.parse(`https://${name}`);
  return url ? wildcard + url.host : undefined;
});

export const metadataDocumentsSchema = section({
  enabled: flag
    .prefault('false')
    .describe('Whether a third-party client may use the URL of its metadata document as its `client_id`.'),
  apis: list(absoluteUri).prefault([]).describe('The audiences that such clients may request.'),
  hosts: list(host)
    .prefault([])
    .describe(
      'Where documents may be. Empty, or `*`, means any public host, and `*.app.example` its public subdomains. Only a host that is listed by its exact name and port may have a private IP address.',
    ),
  per_ip: rate.prefault('20/1h').describe('Rate limit on fetches of unknown documents, for one IP address.'),
  per_host: rate.prefault('20/1m').describe('The same, for the host that they are fetched from.'),
  in_all: rate.prefault('300/1h').describe('The same, for all together.'),
  max_clients: wholeNumber(1, 1_000_000)
    .prefault('10000')
    .describe('The maximum number of such clients. Each process keeps them in memory.'),
  idle: duration.prefault('90d').describe('The minimum time that one is kept after it last got tokens.'),
});

export type DocumentSettings = z.output<typeof metadataDocumentsSchema>;

/** Among self-registered clients this tells the two kinds apart, since registration gives out UUIDs. */
export function isDocumentId(id: string): boolean {
  return id.startsWith('https://') || id.startsWith('http://');
}

export function allowsDocument({ enabled, hosts }: DocumentSettings, id: string): boolean {
  if (!enabled || hosts.length === 0) return enabled;
  const given = URL.parse(id)?.host ?? '';
  return hosts.some((entry) => (entry.startsWith('*') ? given.endsWith(entry.slice(1)) : entry === given));
}
