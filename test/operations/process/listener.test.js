import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { Listener } from '../../../server/http/listener.ts';
import { freePort } from '../../support/services.js';
import { eventually, times } from '../../support/wait.js';

const POST = 'POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1\r\n\r\n';
const OK = 'HTTP/1.1 200 OK';

/** Its clock stands still until the test moves it. */
async function startListener() {
  const PORT = await freePort();
  const clock = { time: 0, now: () => clock.time };
  const config = { issuer: 'http://localhost', environment: { HOST: '127.0.0.1', PORT } };
  const listener = new Listener(config, clock);
  await listener.open();
  listener.answerWith((request, response) => request.resume().on('end', () => response.end()));
  return { listener, PORT, clock };
}

/** A connection that has carried a request and waits for the next, as those in a proxy's pool do. */
async function keptAlive(port) {
  const socket = connect(port, '127.0.0.1');
  const closed = new Promise((resolve) => socket.on('error', () => {}).on('close', () => resolve('closed')));
  const send = (bytes = `${POST}x`) => {
    socket.write(bytes);
    const answer = new Promise((resolve) => socket.once('data', resolve));
    return Promise.race([closed, answer.then((head) => String(head).split('\r\n')[0])]);
  };
  expect(await send()).toBe(OK);
  return { socket, closed, send };
}

async function refuses(port) {
  const socket = connect(port, '127.0.0.1');
  const failure = await once(socket, 'connect').catch((error) => error);
  socket.destroy();
  return failure.code === 'ECONNREFUSED';
}

test('connections that are still in the queue when the port closes are answered, not reset', async () => {
  const { listener, PORT } = await startListener();

  const answers = times(20, () => {
    const socket = connect(PORT, '127.0.0.1');
    socket.write(`${POST}x`);
    return text(socket).then(
      (answer) => answer.split('\r\n')[0],
      (error) => error.code,
    );
  });
  // By now the system has accepted them all, and the process none.
  await new Promise((resolve) => process.nextTick(resolve));
  await listener.close();
  expect(await answers).toEqual(Array(20).fill(OK));
});

test('a proxy that is still using its keep-alive connections gets an answer on each after the port has closed', async () => {
  const { listener, PORT, clock } = await startListener();
  const [first, ...rest] = await times(4, () => keptAlive(PORT));
  listener.beginToStop();
  expect(await first.send()).toBe(OK);

  const stopped = listener.close();
  await eventually(() => refuses(PORT), 'the port to close');
  for (const connection of rest) {
    expect(await connection.send()).toBe(OK);
    await connection.closed;
    clock.time += 900;
  }
  await stopped;
});

test('keep-alive connections are closed once requests have stopped coming, and a slow request still finishes', async () => {
  const { listener, PORT, clock } = await startListener();
  const [first, unused, slow] = await times(3, () => keptAlive(PORT));
  listener.beginToStop();
  expect(await first.send()).toBe(OK);

  const stopped = listener.close();
  await eventually(() => refuses(PORT), 'the port to close');
  slow.socket.write(POST);
  await eventually(() => ((clock.time += 1000), unused.socket.destroyed), 'the unused connection to close');
  expect(await slow.send('x')).toBe(OK);
  await stopped;
});
