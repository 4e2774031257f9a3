import type { IncomingMessage } from 'node:http';
import type { Context } from '../../../http/context.ts';

/**
 * The provider builds its URLs and cookies from the request. This is the request as it should see
 * it: addressed to the issuer whatever the headers said, with the body that we have already read.
 */
export function rebuildRequest(ctx: Context, issuer: URL, url: string, body?: Buffer): IncomingMessage {
  const headers = Object.assign({}, ctx.req.headers, {
    'x-forwarded-host': issuer.host,
    'x-forwarded-proto': issuer.protocol.slice(0, -1),
    'x-forwarded-for': ctx.state.caller.ip,
    'content-length': String(body?.length ?? 0),
    'transfer-encoding': undefined,
  });
  const { method, socket, httpVersionMajor } = ctx.req;
  const baseUrl = issuer.pathname.replace(/\/$/, '');
  // With `readable`, all that the provider uses of a stream. A real one would cost more than parsing the body does.
  const iterator = (): Buffer[] => (body ? [body] : []);
  const request = { method, socket, httpVersionMajor, headers, url, baseUrl, readable: true, iterator };
  return request as unknown as IncomingMessage;
}
