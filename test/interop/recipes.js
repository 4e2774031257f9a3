// One Gatehouse for the guides of a test file, behind a proxy that records what each app sends it.
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { pipeline } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { useServer } from '../support/gatehouse.js';
import { guidePorts, newMachine } from './guides/app-guide-reader.js';

/** `settings` gets the function that rewrites the guides' ports. `ports` fixes some of them. */
export async function useRecipes({ ports: given, settings = () => ({}) } = {}) {
  const { ports, local } = await guidePorts(given);
  const server = useServer({
    env: { GATEHOUSE_ISSUER: local('http://localhost:3000') },
    settings: settings(local),
  });
  const machine = {};
  beforeAll(() => void Object.assign(machine, newMachine({ ports, local }, server)));
  return { server, machine, local, calls: await useRecorder(ports[3000], server) };
}

/** Stands at the issuer's address, changes nothing, and keeps each POST to a protocol endpoint with its answer. */
async function useRecorder(port, server) {
  const calls = [];
  const proxy = createServer(async (incoming, outgoing) => {
    const { method, url, headers } = incoming;
    const sent = await buffer(incoming).catch(() => '');
    const onward = request(server.origin + url, { method, headers }, async (answer) => {
      if (outgoing.destroyed) return answer.destroy();
      outgoing.writeHead(answer.statusCode, answer.rawHeaders);
      if (method !== 'POST' || !answer.headers['content-type']?.includes('json'))
        return pipeline(answer, outgoing, () => undefined);
      const body = await buffer(answer);
      const form = Object.fromEntries(new URLSearchParams(String(sent)));
      calls.push({ url, form, status: answer.statusCode, answer: JSON.parse(body) });
      outgoing.end(body);
    });
    onward.on('error', () => outgoing.destroy()).end(sent);
  });
  await once(proxy.listen(port, '127.0.0.1'), 'listening');
  beforeEach(() => void calls.splice(0));
  afterAll(() => proxy.close().closeAllConnections());
  return calls;
}
