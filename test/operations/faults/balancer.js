import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { freePort } from '../../support/services.js';

/** A load balancer that gives each node its turn. It tries the next only when a node refuses the connection. */
export async function startBalancer(nodes) {
  const out = new Set();
  let turn = 0;

  const server = createServer(async (incoming, outgoing) => {
    const { method, url } = incoming;
    const headers = { ...incoming.headers, 'x-forwarded-for': incoming.socket.remoteAddress };
    const first = turn++ % nodes.length;
    const pool = [...nodes.slice(first), ...nodes.slice(0, first)].filter((node) => !out.has(node));
    const sent = await buffer(incoming).catch(() => undefined);
    for (const node of pool) {
      try {
        const onward = request(node.origin + url, { method, headers, agent: false });
        // An error after the answer has begun also ends the reading of its body.
        const [answer] = await once(onward.on('error', () => undefined).end(sent), 'response');
        const body = await buffer(answer);
        return outgoing.writeHead(answer.statusCode, answer.rawHeaders).end(body);
      } catch (error) {
        if (error.code !== 'ECONNREFUSED') break;
      }
    }
    outgoing.writeHead(502).end();
  });
  // A client would see an idle connection that closes under its next request as a failure.
  server.keepAliveTimeout = 0;
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');

  return {
    origin: `http://127.0.0.1:${port}`,
    takeOut: (node) => out.add(node),
    putBack: (node) => out.delete(node),
    stop: () => server.close().closeAllConnections(),
  };
}
