import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { freePort } from './services.js';

/** Stands before a store. After `loseAnswerTo`, such a command reaches the store, and the connection breaks before its answer. */
export async function startRelay(target) {
  const [url, sockets] = [new URL(target), []];
  const storePort = url.port;
  let doomed;
  const relay = createServer((caller) => {
    const store = connect(storePort, '127.0.0.1');
    let lose = false;
    caller.on('data', (chunk) => {
      if (doomed?.test(chunk.toString())) [lose, doomed] = [true, undefined];
      store.write(chunk);
    });
    store.on('data', (chunk) => (lose ? store.destroy() : caller.write(chunk)));
    for (const socket of [caller, store])
      sockets.push(socket.on('error', () => {}).on('close', () => (caller.destroy(), store.destroy())));
  }).listen(await freePort(), '127.0.0.1');
  await once(relay, 'listening');
  url.port = relay.address().port;
  return {
    url: url.href,
    loseAnswerTo: (command) => (doomed = command),
    stop: () => (relay.close(), sockets.forEach((socket) => socket.destroy())),
  };
}
