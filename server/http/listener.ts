import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerResponse,
} from 'node:http';
import { isIP } from 'node:net';
import type { Config } from '../config/config.ts';
import { SECOND } from '../kernel/clock.ts';
import { causeOf, codeOf, StartError } from '../kernel/start-error.ts';

/** As much as gateways pass on, so that an oversized token gets its 401 rather than a 431 that they would turn into a 500. */
const MOST_HEADER_BYTES = 64 * 1024;
const FINISH_WITHIN = 10 * SECOND;

/** Takes the port before anything slow is started, and holds requests until there is something to answer them. */
export class Listener {
  readonly #servers: Server[] = [];
  #waiting: [IncomingMessage, ServerResponse][] = [];
  #handler?: RequestListener;
  /** Where this process can reach itself. */
  origin = '';

  async open({ environment: { HOST, PORT }, issuer }: Config): Promise<void> {
    const issuerHost = new URL(issuer).hostname;
    const host = HOST ?? (isIP(issuerHost) && issuerHost.startsWith('127.') ? issuerHost : '127.0.0.1');
    try {
      await this.#listen(host, PORT);
      // Browsers may try either address for localhost, and not every machine has this one.
      if (!HOST)
        await this.#listen('::1', PORT).catch(
          (error: Error) => codeOf(error) === 'EADDRINUSE' && Promise.reject(error),
        );
    } catch (error) {
      throw explain(error, host, PORT);
    }
    const reachable = { '0.0.0.0': '127.0.0.1', '::': '127.0.0.1' }[host] ?? host;
    this.origin = `http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${PORT}`;
  }

  answerWith(handler: RequestListener): void {
    this.#handler = handler;
    for (const [request, response] of this.#waiting.splice(0)) handler(request, response);
  }

  /** Lets the requests in flight finish. */
  async close(): Promise<void> {
    await Promise.all(
      this.#servers.splice(0).map(async (server) => {
        const idle = setInterval(() => server.closeIdleConnections(), 20);
        const late = setTimeout(() => server.closeAllConnections(), this.#handler ? FINISH_WITHIN : 0);
        await once(server.close(), 'close');
        clearInterval(idle);
        clearTimeout(late);
      }),
    );
  }

  async #listen(host: string, port: number): Promise<void> {
    // Idle connections outlast those of common proxies, which would otherwise send into one that is closing.
    const server = createServer(
      { keepAliveTimeout: 75 * SECOND, requestTimeout: 30 * SECOND, maxHeaderSize: MOST_HEADER_BYTES },
      (request, response) => {
        if (this.#handler) this.#handler(request, response);
        else this.#waiting.push([request, response]);
      },
    );
    await once(server.listen(port, host), 'listening');
    this.#servers.push(server);
  }
}

function explain(error: unknown, host: string, port: number): StartError {
  switch (codeOf(error)) {
    case 'EADDRINUSE':
      return new StartError(
        `PORT: ${port} is taken by another program. Stop that program, or choose another port, such as PORT=${port < 65535 ? port + 1 : 3000}.`,
      );
    case 'EACCES':
      return new StartError(`PORT: this user may not listen on ${port}. Choose a port above 1023.`);
    default:
      return new StartError(
        `HOST: cannot listen on ${host} (${causeOf(error)}). Name an address of this machine, or 0.0.0.0 for all of them.`,
      );
  }
}
