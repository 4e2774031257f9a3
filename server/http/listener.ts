import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerResponse,
} from 'node:http';
import { isIP, Server as Port } from 'node:net';
import { setImmediate as nextTurn, setTimeout as pause } from 'node:timers/promises';
import type { Config } from '../config/config.ts';
import { SECOND, type Clock } from '../kernel/clock.ts';
import { causeOf, codeOf, StartError } from '../kernel/start-error.ts';
import { limitBodyTime, REQUEST_WITHIN, UPLOAD_WITHIN } from './body-deadline.ts';

/** As much as gateways pass on, so that an oversized token gets its 401 rather than a 431 that they would turn into a 500. */
const MOST_HEADER_BYTES = 64 * 1024;
const FINISH_WITHIN = 10 * SECOND;
/** With no request for this long, a proxy is taken to have stopped using its keep-alive connections. */
const UNUSED_AFTER = SECOND;
const LULL_WITHIN = SECOND;
/** In ms. A turn of the event loop that took longer did some work, during which more may have arrived. */
const IDLE_TURN = 0.1;

/** Takes the port before anything slow is started, and holds requests until there is something to answer them. */
export class Listener {
  readonly #servers: Server[] = [];
  #waiting: [IncomingMessage, ServerResponse][] = [];
  #handler?: RequestListener;
  /** A count, and not a Set: the tables that a busy Set outgrows keep whole requests alive until a full collection. */
  #inFlight = { count: 0 };
  #accepted = 0;
  #stopping = false;
  #askedWhileStoppingAt = -Infinity;
  readonly #host: string;
  /** Where this process can reach itself. */
  readonly origin: string;

  constructor(
    private readonly config: Config,
    private readonly clock: Clock,
  ) {
    const { HOST, PORT } = config.environment;
    const issuerHost = new URL(config.issuer).hostname;
    this.#host = HOST ?? (isIP(issuerHost) && issuerHost.startsWith('127.') ? issuerHost : '127.0.0.1');
    const reachable = { '0.0.0.0': '127.0.0.1', '::': '127.0.0.1' }[this.#host] ?? this.#host;
    this.origin = `http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${PORT}`;
  }

  get stopping(): boolean {
    return this.#stopping;
  }

  async open(): Promise<void> {
    const { HOST, PORT } = this.config.environment;
    try {
      await this.#listen(this.#host, PORT);
      // Browsers may try either address for localhost, and not every machine has this one.
      if (!HOST)
        await this.#listen('::1', PORT).catch(
          (error: Error) => codeOf(error) === 'EADDRINUSE' && Promise.reject(error),
        );
    } catch (error) {
      throw explain(error, this.#host, PORT);
    }
  }

  answerWith(handler: RequestListener): void {
    this.#handler = handler;
    for (const [request, response] of this.#waiting.splice(0)) handler(request, response);
  }

  /** Requests are still answered, but `/readyz` says no, and no connection is kept for another. */
  beginToStop(): void {
    this.#stopping = true;
  }

  /** Lets the requests in flight finish. The port stays open until they have, so that `/readyz` can be asked. */
  async close(): Promise<void> {
    this.beginToStop();
    const deadline = performance.now() + (this.#handler ? FINISH_WITHIN : 0);
    const awaited = this.#inFlight;
    this.#inFlight = { count: 0 };
    while (awaited.count > 0 && performance.now() < deadline) await pause(20);
    await this.#lull();
    await Promise.all(this.#servers.splice(0).map((server) => this.#drain(server, deadline)));
  }

  /**
   * A proxy may send into a keep-alive connection in the instant that it is closed, and does not send a POST twice.
   * So while requests keep coming, each connection stays open until it has carried a `Connection: close`.
   */
  async #drain(server: Server, deadline: number): Promise<void> {
    // An HTTP server's own `close` would close the idle connections along with the port.
    Port.prototype.close.call(server);
    const closeUnused = (): void => {
      if (performance.now() >= deadline) server.closeAllConnections();
      else if (this.clock.now() - this.#askedWhileStoppingAt >= UNUSED_AFTER) server.closeIdleConnections();
    };
    // Timers run before input is read, and a request that is still unread leaves its connection looking idle.
    const timer = setInterval(() => setImmediate(closeUnused), 20);
    await once(server, 'close');
    clearInterval(timer);
    // Stops its timer for `requestTimeout`.
    server.close();
  }

  /**
   * Closing the port resets the connections that the system has accepted and this process has not, and a proxy does
   * not send a POST twice. So this waits for a turn of the event loop that finds nothing new.
   */
  async #lull(): Promise<void> {
    // From here on, each turn asks the system for what has arrived.
    await nextTurn();
    for (const deadline = performance.now() + LULL_WITHIN; performance.now() < deadline;) {
      const [accepted, began] = [this.#accepted, performance.now()];
      await nextTurn();
      if (this.#accepted === accepted && performance.now() - began < IDLE_TURN) return;
    }
  }

  async #listen(host: string, port: number): Promise<void> {
    // Idle connections outlast those of common proxies, which would otherwise send into one that is closing.
    const server = createServer(
      {
        keepAliveTimeout: 75 * SECOND,
        headersTimeout: REQUEST_WITHIN,
        requestTimeout: UPLOAD_WITHIN,
        maxHeaderSize: MOST_HEADER_BYTES,
      },
      (request, response) => {
        limitBodyTime(request, response);
        const inFlight = this.#inFlight;
        inFlight.count++;
        response.on('close', () => inFlight.count--);
        if (this.#stopping) {
          response.setHeader('Connection', 'close');
          this.#askedWhileStoppingAt = this.clock.now();
        }
        if (this.#handler) this.#handler(request, response);
        else this.#waiting.push([request, response]);
      },
    );
    server.on('connection', () => this.#accepted++);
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
        `HOST: cannot listen on ${host} (${causeOf(error)}). Use an IP address of this host, or 0.0.0.0 for all of them.`,
      );
  }
}
