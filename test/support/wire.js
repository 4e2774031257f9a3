import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { freePort } from './services.js';

/** A relay to a local port, to see what crosses it and to fail as a network does. */
export async function startWire(toPort) {
  const [port, pairs] = [await freePort(), new Set()];
  const wire = { url: `http://127.0.0.1:${port}`, requests: [], refuse: () => false };
  const relay = createServer((near) => {
    const far = connect(toPort, '127.0.0.1');
    const pair = { near, far };
    const drop = () => (near.destroy(), far.destroy(), pairs.delete(pair));
    pairs.add(pair);
    for (const socket of [near, far]) socket.on('error', drop).on('close', drop);
    near.on('data', (chunk) => {
      const path = /^(?:GET|POST) (\S+)/.exec(chunk.toString())?.[1];
      if (path) wire.requests.push(path);
      if (path && wire.refuse(path)) drop();
      else far.write(chunk);
    });
    far.on('data', (chunk) => pair.silent || near.write(chunk));
  });
  await once(relay.listen(port, '127.0.0.1'), 'listening');

  return Object.assign(wire, {
    /** The open connections stay open and carry nothing more. */
    silence: () => pairs.forEach((pair) => (pair.silent = true)),
    cut: () => pairs.forEach(({ near }) => near.destroy()),
    stop: () => (relay.close(), wire.cut()),
  });
}
