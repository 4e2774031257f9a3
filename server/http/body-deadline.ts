import type { IncomingMessage, ServerResponse } from 'node:http';
import { MINUTE, SECOND } from '../kernel/clock.ts';

export const REQUEST_WITHIN = 30 * SECOND;
export const UPLOAD_WITHIN = 15 * MINUTE;

const timers = new WeakMap<IncomingMessage, NodeJS.Timeout>();

/** Node has one time limit for all requests, which must suit an upload. Every other body gets this shorter one. */
export function limitBodyTime(request: IncomingMessage, response: ServerResponse): void {
  const { 'content-length': length = '0', 'transfer-encoding': chunked } = request.headers;
  if (length === '0' && !chunked) return;
  const timer = setTimeout(() => {
    if (request.complete) return;
    // As Node answers at its own limit.
    if (!response.headersSent)
      request.socket.write('HTTP/1.1 408 Request Timeout\r\nConnection: close\r\n\r\n');
    request.socket.destroy();
  }, REQUEST_WITHIN).unref();
  timers.set(request, timer);
  request.once('close', () => clearTimeout(timer));
}

/** Only for a caller who is known to be allowed an upload. */
export function allowSlowBody(request: IncomingMessage): void {
  clearTimeout(timers.get(request));
}
