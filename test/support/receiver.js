import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { freePort } from './services.js';
import { eventually } from './wait.js';

/** A local HTTP server that keeps what it is sent. `answer` gives a status, or `{status, body, headers}`, in its own time. */
export async function startReceiver(answer = () => 200) {
  const port = await freePort();
  const taken = new Set();
  const server = createServer(async (request, response) => {
    const received = {
      method: request.method,
      url: request.url,
      headers: request.headers,
      body: await text(request),
    };
    receiver.all.push(received);
    const reply = await receiver.answer(received);
    const { status = 200, body = '', headers } = typeof reply === 'number' ? { status: reply } : reply;
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  const receiver = {
    url: `http://127.0.0.1:${port}`,
    port,
    all: [],
    answer,
    async next(matches = () => true) {
      const found = await eventually(
        () => receiver.all.find((one) => !taken.has(one) && matches(one)),
        'a request',
      );
      taken.add(found);
      return found;
    },
    stop: () => server.close().closeAllConnections(),
  };
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return receiver;
}

/** For a whole file. Await it at the top, so that its URL can stand in the server's settings. */
export async function useReceiver(answer) {
  const receiver = await startReceiver(answer);
  afterAll(() => receiver.stop());
  afterEach(() => (receiver.answer = answer ?? (() => 200)));
  return receiver;
}
