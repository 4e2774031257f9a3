// The private-address guard. Every URL that anyone but the operator has entered is fetched through here.
import { lookup } from 'node:dns';
import { once } from 'node:events';
import { get as getPlain, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { get as getEncrypted } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';
import { SECOND } from './clock.ts';

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR('2000::/3');
const NAT64 = ipaddr.IPv6.parseCIDR('64:ff9b::/96');
/** In a public range, but on Azure it is the virtual machine's own host. */
const AZURE_HOST = '168.63.129.16';

/** The same for a name that is private and one that does not exist, so that nobody can list the private ones. */
const NOT_PUBLIC = 'its host has no public address';

/** Its message is safe to show to whoever entered the URL. */
export class FetchFailure extends Error {}

export interface FetchRules {
  mostBytes: number;
  /** For the whole exchange, in milliseconds. */
  timeout: number;
  /** Whether the operator has named this very host, which may then be private, and use http. */
  vouchedFor?: boolean;
}

export interface Fetched {
  body: Buffer;
  headers: IncomingHttpHeaders;
}

export function isPublicAddress(text: string): boolean {
  if (!isIP(text) || !ipaddr.isValid(text)) return false;
  const address = ipaddr.parse(text);
  if (address instanceof ipaddr.IPv4) return address.range() === 'unicast' && text !== AZURE_HOST;
  // A network without IPv4 reaches all of it through this prefix.
  if (address.match(NAT64)) return isPublicAddress(address.toByteArray().slice(12).join('.'));
  return address.match(GLOBAL_UNICAST) && address.range() === 'unicast';
}

/** The socket connects to the very addresses that were checked, so a second DNS answer changes nothing. */
const publicLookup: LookupFunction = (hostname, options, done) => {
  lookup(hostname, { ...options, all: true }, (error, found) => {
    const [first] = error ? [] : found;
    if (!first || !found.every(({ address }) => isPublicAddress(address)))
      done(new FetchFailure(NOT_PUBLIC), []);
    else if (options.all) done(null, found);
    else done(null, first.address, first.family);
  });
};

/** A GET that must be answered with 200. A redirect is never followed. */
export async function fetchPublic(
  url: URL,
  { mostBytes, timeout, vouchedFor }: FetchRules,
): Promise<Fetched> {
  const plain = url.protocol === 'http:' && vouchedFor;
  if (url.protocol !== 'https:' && !plain) throw new FetchFailure('it must use https');
  if (url.username || url.password) throw new FetchFailure('it must have no user name or password');
  // An address is not looked up. `URL` has already turned forms such as 0x7f.1 into the usual one.
  const host = url.hostname.replace(/^\[(.*)\]$/, '$1');
  if (!vouchedFor && isIP(host) && !isPublicAddress(host)) throw new FetchFailure(NOT_PUBLIC);

  const signal = AbortSignal.timeout(timeout);
  const request = (plain ? getPlain : getEncrypted)(url, {
    // A shared agent could hand over a connection that was opened without the check.
    agent: false,
    lookup: vouchedFor ? undefined : publicLookup,
    headers: { accept: 'application/json', 'user-agent': 'Gatehouse' },
    signal,
  });
  // Once there is a response, a failure shows in reading it.
  request.on('error', () => undefined);
  try {
    const [response] = (await once(request, 'response', { signal })) as [IncomingMessage];
    return { body: await bodyOf(response, mostBytes), headers: response.headers };
  } catch (cause) {
    if (cause instanceof FetchFailure) throw cause;
    const late = `it did not answer within ${timeout / SECOND} seconds`;
    throw new FetchFailure(signal.aborted ? late : 'the connection or its certificate failed', { cause });
  } finally {
    request.destroy();
  }
}

async function bodyOf(response: IncomingMessage, mostBytes: number): Promise<Buffer> {
  const { statusCode, headers } = response;
  if (statusCode !== 200)
    throw new FetchFailure(
      `it answered ${statusCode}${headers.location ? ', and redirects are not followed' : ''}`,
    );
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > mostBytes) throw new FetchFailure(`it is larger than the limit of ${mostBytes / 1024} KiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
