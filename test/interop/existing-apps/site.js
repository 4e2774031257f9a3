// What the tests of docs/guides/apps/ share: a Gatehouse, the app's registration, its program, and a visitor.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { adminApi, adminClient } from '../../admin/support.js';
import { appGuide, filledIn } from '../../support/app-guides.js';
import { Browser } from '../../support/browser.js';
import { useServer } from '../../support/gatehouse.js';
import { credentials, registered, typeCode } from '../../support/people.js';
import { freePort } from '../../support/services.js';
import { eventually } from '../../support/wait.js';
import { findProgram } from '../tools.js';

/** Gitea does not run as root, and none of the others needs to. */
const NOBODY = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : undefined;

function handOver(path) {
  if (NOBODY) chownSync(path, NOBODY.uid, NOBODY.gid);
  return path;
}

export function useSites() {
  const server = useServer({ settings: { clients: [adminClient] } });
  const api = adminApi(server);
  const cleanUps = [];
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  });

  /** Registers the app as its guide says, with one user in `group` and one outside it. */
  async function newSite(preset, group) {
    const [port, folder] = [await freePort(), handOver(mkdtempSync(join(tmpdir(), 'gatehouse-app-')))];
    cleanUps.push(() => rmSync(folder, { recursive: true, force: true }));
    const url = `http://127.0.0.1:${port}`;
    const client = await api('POST clients', { kind: 'existing', preset, client_uri: url });
    const [member, outsider] = [await registered(server), await registered(server)];
    await api('POST groups', group);
    await api(`PATCH users/${member.id}`, { groups: [group.name] });
    const env = { HOME: folder, PATH: dirname(findProgram(preset)) + delimiter + process.env.PATH };
    const options = { cwd: folder, env, ...NOBODY };

    return {
      ...{ port, url, folder, env, member, outsider },
      blocks: filledIn(appGuide(preset), server.issuer, client),
      save(name, ...parts) {
        writeFileSync(join(folder, name), `${parts.join('\n\n')}\n`);
        handOver(join(folder, name));
      },
      run: (script) => promisify(execFile)('bash', ['-ec', script], options),
      problems: async () => (await api(`GET clients/${client.client_id}/problems`)).items,
      visitor: () => new SiteVisitor(server, url),

      /** The script must end in `exec`, so that its process is the program's. */
      async start(script, readyPath) {
        const child = spawn('bash', ['-ec', script], options);
        const exit = once(child, 'close');
        cleanUps.push(() => (child.kill('SIGKILL'), exit));
        let output = '';
        for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
        const isReady = () => {
          if (child.exitCode !== null) throw new Error(output);
          return fetch(url + readyPath).then(
            ({ ok }) => ok,
            () => false,
          );
        };
        await eventually(isReady, preset, 90_000);
      },
    };
  }
  return { server, api, newSite };
}

/** A new browser, which goes to the app and to Gatehouse and nowhere else. */
class SiteVisitor {
  constructor(server, url) {
    this.server = server;
    this.app = new Browser({ issuer: url, origin: url });
  }

  /** Signs in at the URL that the app has sent the browser to, and gives the URL at which it returns. */
  async signIn(person, authorizationUrl) {
    const form = await new Browser(this.server).open(authorizationUrl);
    if (form.left) throw new Error(`Refused: ${form.url}`);
    return typeCode(this.server, person, await form.submit(credentials(person)));
  }

  /** From the page at which the browser left the app, to the page that the app shows afterwards. */
  async signInFrom(page, person) {
    if (!page.left) throw new Error(`The app answered ${page.status}: ${page.html.slice(0, 500)}`);
    return this.app.open((await this.signIn(person, page.url)).url);
  }

  async json(path, body, headers) {
    const sent = body && { method: 'POST', body: JSON.stringify(body) };
    const response = await this.app.send(this.app.server.issuer + path, {
      ...sent,
      headers: { accept: 'application/json', 'content-type': 'application/json', ...headers },
    });
    return { ...JSON.parse((await response.text()) || '{}'), status: response.status };
  }
}
