// The files under examples/, as they are but for their ports.
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { boundToken } from '../support/client-keys.js';
import { run } from '../support/command.js';
import { useServer } from '../support/gatehouse.js';
import { registered } from '../support/people.js';
import { useReceiver } from '../support/receiver.js';
import { freePort, scratchFolder } from '../support/services.js';
import { eventually } from '../support/wait.js';
import { appFolder } from './app-folder.js';
import { findProgram } from './tools.js';

const server = useServer({ store: 'Redis' });
const api = await useReceiver();
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const listening = (url) => eventually(() => fetch(url).catch(() => false), url);

async function reader() {
  const person = await registered(server);
  return {
    ...person,
    token: (await (await server.web.open(person.browser, { scope: 'orders:read' })).tokens()).access_token,
  };
}

const gateways = {
  nginx(config, folder) {
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((kind) => `${kind}_temp_path ${folder};`)
      .join(' ');
    const file = join(folder, 'nginx.conf');
    writeFileSync(
      file,
      `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log off; ${temporary} ${config('nginx/orders.conf')} }`,
    );
    run({}, { program: [findProgram('nginx'), '-e', join(folder, 'log'), '-c', file] });
  },
  Caddy(config, folder) {
    writeFileSync(
      join(folder, 'Caddyfile'),
      `{\n\tadmin off\n\tauto_https off\n}\n${config('caddy/Caddyfile')}`,
    );
    run(
      { XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder },
      { cwd: folder, program: [findProgram('caddy'), 'run'] },
    );
  },
};

test.each(Object.keys(gateways))(
  "%s guards an API that knows nothing of tokens, with DPoP too, and a caller's own headers never get through",
  async (name) => {
    const ports = { 8080: await freePort(), 3000: server.variables.PORT, 4200: api.port };
    gateways[name](
      (file) =>
        readFileSync(`examples/${file}`, 'utf8').replace(
          /:(8080|3000|4200)\b/g,
          (_, port) => `:${ports[port]}`,
        ),
      scratchFolder(),
    );
    const url = `http://127.0.0.1:${ports[8080]}/orders?audience=x`;
    await listening(url);

    const person = await reader();
    const machine = (await (await server.app('machine')).machineToken()).access_token;
    const forged = Object.fromEntries(
      ['X-User-Id', 'X_User_Id', 'X-User_Role', 'X-User-Role', 'X-Session-Id', 'X-Client-Id', 'X-Scope'].map(
        (header) => [header, 'forged'],
      ),
    );
    const call = async (token) =>
      (
        await fetch(url, {
          method: 'POST',
          body: 'an order',
          headers: { ...forged, ...(token && bearer(token)) },
        })
      ).status;

    api.all.length = 0;
    expect([await call(), await call('nonsense'), await call(person.tokens.access_token)]).toEqual([
      401, 401, 403,
    ]);
    expect(api.all).toEqual([]);

    expect([await call(person.token), await call(machine)]).toEqual([200, 200]);
    const [forPerson, forMachine] = api.all;
    expect(forPerson).toMatchObject({
      body: 'an order',
      url: '/orders?audience=x',
      headers: { 'x-user-id': person.id, 'x-user-role': 'user', 'x-client-id': 'web' },
    });
    expect(Object.keys(forMachine.headers).filter((header) => /user.(id|role)|session/.test(header))).toEqual(
      [],
    );
    expect(JSON.stringify(api.all)).not.toMatch(/forged|Bearer/);

    await new Promise((done) =>
      get(url, { headers: { ...bearer(person.token), connection: ['upgrade', 'X-User-Id'] } }, (answer) =>
        done(answer.resume()),
      ),
    );
    expect(api.all[2].headers['x-user-id']).toBe(person.id);

    const bound = await boundToken(server);
    const send = (headers) => fetch(url, { method: 'POST', body: 'an order', headers });
    const proved = await bound.headers('POST', url);
    expect([(await send(proved)).status, await call(bound.token)]).toEqual([200, 401]);
    expect(api.all[3].headers).not.toHaveProperty('dpop');
    expect((await send(proved)).headers.get('www-authenticate')).toContain('used before');
    for (const [method, htu, claimed] of [
      ['GET', url, { 'x-forwarded-method': 'GET' }],
      ['POST', new URL('/other', url).href, { 'x-forwarded-uri': '/other' }],
      ['POST', 'http://evil.example/orders', { 'x-forwarded-host': 'evil.example' }],
      ['POST', url.replace('http', 'https'), { 'x-forwarded-proto': 'https' }],
    ])
      expect([claimed, (await send({ ...claimed, ...(await bound.headers(method, htu)) })).status]).toEqual([
        claimed,
        401,
      ]);

    await person.browser.open(server.web.signOutUrl(person.tokens));
    expect(await call(person.token)).toBe(401);
  },
);

test('the example API serves a person, until they sign out', async () => {
  const env = {
    PORT: String(await freePort()),
    GATEHOUSE_ISSUER: server.issuer,
    ORDERS_API_SECRET: 'orders-api-secret',
  };
  const cwd = appFolder();
  copyFileSync('examples/api/server.js', join(cwd, 'server.js'));
  run(env, { cwd, program: [process.execPath, 'server.js'] });
  const ask = (path, token) => fetch(`http://127.0.0.1:${env.PORT}${path}`, { headers: bearer(token) });
  await listening(`http://127.0.0.1:${env.PORT}`);

  const person = await reader();
  expect(await (await ask('/orders', person.token)).json()).toEqual({ customer: person.id, orders: [] });
  expect((await ask('/reports', person.token)).status).toBe(403);
  await person.browser.open(server.web.signOutUrl(person.tokens));
  await eventually(async () => (await ask('/orders', person.token)).status === 401, 'the refusal');
});
