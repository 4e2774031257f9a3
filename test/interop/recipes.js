// Runs the files that docs/clients/ shows, as they are but for their ports.
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { parse } from 'yaml';
import { run } from '../support/command.js';
import { useServer } from '../support/gatehouse.js';
import { freePort } from '../support/services.js';
import { standardSettings } from '../support/settings.js';
import { eventually } from '../support/wait.js';
import { appFolder } from './app-folder.js';

/** With the characters that clients disagree on how to send by HTTP Basic. */
export const CLIENT_SECRET = 'q7+Zk/9%2x:Lw0+b3V==';

/** Takes back what `standardSettings` would add to a recipe's client. */
const AS_WRITTEN = {
  client_secret: undefined,
  redirect_uris: undefined,
  post_logout_redirect_uris: undefined,
  first_party: undefined,
};

/** One Gatehouse with the `gatehouse.yaml` of each folder under examples/. `ports` stand in for those in the files. */
export async function useRecipes(folders, { ports: given, clients = [], ...settings } = {}) {
  const ports = { ...given };
  const PORT = /\b(3000|4\d00|400\d)\b/g;
  const source = (folder, file) => readFileSync(join('examples', folder, file), 'utf8');
  const filesOf = (folder) => readdirSync(join('examples', folder));
  for (const folder of folders) {
    for (const port of filesOf(folder).flatMap((file) => source(folder, file).match(PORT) ?? []))
      ports[port] ??= await freePort();
  }
  const withPorts = (text) => text.replace(PORT, (port) => ports[port]);

  const files = folders.map((folder) => parse(withPorts(source(folder, 'gatehouse.yaml'))));
  const server = useServer({
    env: { GATEHOUSE_ISSUER: `http://localhost:${ports[3000]}`, CLIENT_SECRET },
    settings: {
      ...Object.assign(settings, ...files),
      clients: [
        ...files.flatMap((file) => file.clients).map((one) => ({ ...AS_WRITTEN, ...one })),
        ...clients,
      ],
      apis: [...standardSettings().apis, ...files.flatMap(({ apis = [] }) => apis)],
    },
  });

  return {
    server,
    calls: await useRecorder(ports[3000], server),
    url: withPorts,

    /** Starts a program, for this test, in a copy of the folder, and waits until it listens. */
    async start(folder, port, program, edit = (text) => text) {
      const cwd = appFolder();
      for (const file of filesOf(folder))
        writeFileSync(join(cwd, file), withPorts(edit(source(folder, file))));
      const env = { CLIENT_SECRET, SESSION_SECRET: 'a secret of the app, for the tests alone' };
      const command = run(env, { cwd, program: program(cwd, ports[port]) });
      let ended = false;
      void command.exit.then(() => (ended = true));
      await eventually(async () => ended || (await listens(ports[port])), `${folder} to listen`);
      if (ended) throw new Error(command.output);
      return command;
    },
  };
}

async function listens(port) {
  const socket = connect(port, '127.0.0.1');
  const connected = await once(socket, 'connect').catch(() => false);
  socket.destroy();
  return Boolean(connected);
}

/** Stands at the issuer's address, changes nothing, and keeps each POST to a protocol endpoint with its answer. */
async function useRecorder(port, server) {
  const calls = [];
  const proxy = createServer(async (incoming, outgoing) => {
    const { method, url, headers } = incoming;
    const sent = await buffer(incoming).catch(() => '');
    const onward = request(server.origin + url, { method, headers }, async (answer) => {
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

export const node = (file) => () => [process.execPath, file];
