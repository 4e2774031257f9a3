import { createServer } from 'node:http';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { adminApi, adminClient, inConsole } from '../../admin/support.js';
import { Browser } from '../../support/browser.js';
import { follow, heading, press, useChromium } from '../../support/chromium.js';
import { clock, DAY } from '../../support/clock.js';
import { withPasskey } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';
import { freePort } from '../../support/services.js';

const WILDCARD = 'https://*.preview.example/cb';
const port = await freePort();
const APP = `http://localhost:${port}`;
const chromium = useChromium();
const server = useServer({
  settings: {
    clients: [
      adminClient,
      { client_id: 'framed', redirect_uris: [`${APP}/callback`] },
      { client_id: 'previews', redirect_uris: [WILDCARD] },
    ],
  },
});
const api = adminApi(server);
const logged = (words) => server.logs.filter((line) => line.includes(words));

let admin, ana;
beforeAll(async () => void ([admin, ana] = [await inConsole(server, api), await registered(server)]));

async function chromiumOf({ browser }) {
  const page = await chromium.open();
  const cookies = await browser.jar.getCookies(server.issuer);
  await page
    .context()
    .addCookies(cookies.map(({ key, value }) => ({ name: key, value, url: server.issuer })));
  return page;
}

describe('a scope that Gatehouse does not know', () => {
  test('is ignored, logged once, and shown on the app’s page', async () => {
    for (const scope of ['openid groups offline_access orders:read', 'openid teams', 'openid email teams'])
      expect((await server.web.open(ana.browser, { scope })).params.code).toBeDefined();

    expect(logged('was ignored')).toEqual([expect.stringMatching(/"clientId":"web".*teams/)]);
    expect((await api('GET clients/web/problems')).items).toMatchObject([
      { error: 'ignored_scope', count: 2 },
    ]);
    expect((await admin.browser.open('/admin/apps/web')).text).toContain('the scope “teams”');
  });

  test('cannot fill the log', async () => {
    const scope = `openid ${Array.from({ length: 100 }, (_, index) => `made-up-${index}`).join(' ')}`;
    await (await server.app('lax')).open(ana.browser, { scope });
    expect(logged('made-up-')).toHaveLength(20);
  });
});

describe('a wildcard', () => {
  test.each([
    ['redirect_uris', WILDCARD],
    ['redirect_uris', 'https://shop.example/*'],
    ['post_logout_redirect_uris', 'https://shop.example/*'],
    ['allowed_origins', 'https://*.shop.example'],
  ])('in %s is refused by the admin API: %s', async (key, uri) => {
    const answer = await api('POST clients', { kind: 'web', redirect_uris: [`${APP}/cb`], [key]: [uri] });
    expect(answer.refused).toBe(400);
    expect(JSON.stringify(answer)).toContain(`${key} lists ${uri}, but wildcards are not supported`);
  });

  test('is refused by the console, beside its field', async () => {
    const form = await admin.browser.open('/admin/new/app?kind=web');
    const page = await form.submit({ client_name: 'Previews', redirect_uris: WILDCARD }, 'Create app');
    expect(page.dom.querySelector('.field-problem')?.text).toContain('wildcards are not supported');
  });

  test('in the settings file only warns', async () => {
    const { loadConfig } = await globalThis.outside.load('server/config/config.js');
    expect(loadConfig(server.variables, server.folder).warnings).toEqual([
      expect.stringMatching(/line \d+: .*redirect_uris lists .* wildcards are not supported/),
    ]);
  });

  test('that a client already has stops no other change', async () => {
    await api('POST clients', { kind: 'web', client_id: 'old', redirect_uris: ['https://old.example/cb'] });
    await server.sql("update clients set settings = $1 where id = 'old'", [{ redirect_uris: [WILDCARD] }]);
    const kept = { client_name: 'Old', redirect_uris: [WILDCARD, 'https://old.example/cb'] };
    expect(await api('PATCH clients/old', kept)).toMatchObject(kept);
    expect(await api('GET clients/old')).toMatchObject(kept);
    const more = await api('PATCH clients/old', { redirect_uris: [WILDCARD, 'https://*.old.example/cb'] });
    expect(more.refused).toBe(400);
  });
});

describe('prompt=none with form_post', () => {
  const silently = { prompt: 'none', response_mode: 'form_post' };

  test('answers in a frame of the app’s own origin', async () => {
    const app = createServer(async (request, response) => {
      response.setHeader('content-type', 'text/html');
      if (request.method === 'POST') return response.end(`<output>${await text(request)}</output>`);
      const { url } = await (await server.app('framed')).request(silently);
      response.end(`<iframe src="${url}"></iframe>`);
    });
    await once(app.listen(port, '127.0.0.1'), 'listening');
    try {
      for (const [page, answer] of [
        [await chromiumOf(ana), /^code=/],
        [await chromium.open(), /^error=login_required/],
      ]) {
        await page.goto(APP);
        expect(await page.frameLocator('iframe').locator('output').innerText()).toMatch(answer);
      }
    } finally {
      app.close().closeAllConnections();
    }
  });

  test('may be framed by that app alone, and nothing else may be framed', async () => {
    const framing = ({ headers }) => [
      /frame-ancestors ([^;]+)/.exec(headers.get('content-security-policy'))[1],
      headers.get('x-frame-options'),
    ];
    expect(framing(await server.web.open(ana.browser, silently))).toEqual(['https://web.example', null]);
    for (const page of [
      await server.web.open(ana.browser, { response_mode: 'form_post' }),
      await server.web.open(ana.browser, { ...silently, redirect_uri: 'https://other.example/' }),
      await server.web.open(new Browser(server), { response_mode: 'form_post' }),
      await (await server.app('previews')).open(ana.browser, silently),
    ])
      expect(framing(page)).toEqual(["'none'", 'DENY']);
  });
});

describe('adding the same passkey twice says “Already added”', () => {
  test('when the browser notices', async () => {
    const page = await chromiumOf(await registered(server));
    const devtools = await page.context().newCDPSession(page);
    await devtools.send('WebAuthn.enable');
    await devtools.send('WebAuthn.addVirtualAuthenticator', {
      options: { protocol: 'ctap2', transport: 'internal', hasUserVerification: true, isUserVerified: true },
    });
    await page.goto(`${server.issuer}/account`);
    await follow(page, 'Add: Passkey');
    await press(page, 'Create passkey');
    await heading(page, 'Save your recovery codes');
    await page.goto(`${server.issuer}/account/passkey`);
    await press(page, 'Create passkey');
    expect(await page.getByRole('alert').innerText()).toMatch(/^Already added/);
  });

  test('when only the server does', async () => {
    const { browser, passkey } = await withPasskey(await registered(server));
    const form = await browser.open('/account/passkey');
    expect((await form.submit({ credential: passkey.create(form) })).alert).toMatch(/^Already added/);
  });
});

describe('an expired sign-in never leads to another app', () => {
  const links = ({ dom }) =>
    dom.querySelectorAll('main a[href^="https:"]').map((a) => a.getAttribute('href'));

  test('when its app has been deleted', async () => {
    const client = await api('POST clients', { kind: 'web', redirect_uris: ['https://gone.example/cb'] });
    server.settings.clients.push(client);
    const page = await (await server.app(client.client_id)).open(new Browser(server));
    await api(`DELETE clients/${client.client_id}`);
    expect(links(await new Browser(server).open(page.url))).toEqual([]);
  });

  test('when the URL does not say which app it was', async () => {
    for (const path of ['/oauth/authorize/gone', '/sign-in/gone']) {
      const page = await new Browser(server).open(path);
      expect([page.status, links(page)]).toEqual([410, []]);
    }
  });

  test('on its own page, or on an error page under it', async () => {
    const page = await (await server.app('lax')).open(new Browser(server));
    clock.advance(DAY);
    expect(links(await page.reload())).toEqual(['https://lax.example/']);
    expect(links(await page.browser.open(`${page.url}/no/such/step`))).toEqual(['https://lax.example/']);
  });
});
