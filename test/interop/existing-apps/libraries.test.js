// What docs/guides/existing-apps.md says of libraries, including that two of them do not work.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { adminApi, adminClient } from '../../admin/support.js';
import { Browser } from '../../support/browser.js';
import { useChromium } from '../../support/chromium.js';
import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';

const require = createRequire(import.meta.url);
const guide = readFileSync(new URL('../../../docs/guides/existing-apps.md', import.meta.url), 'utf8');
const [, passportRecipe] = /^```js\n(.*?)^```$/ms.exec(guide);
const chromium = useChromium();
const server = useServer({ settings: { clients: [adminClient] } });
const api = adminApi(server);

const listening = [];
afterAll(() => listening.forEach((app) => app.close().closeAllConnections()));
async function serve(handle) {
  const app = createServer(handle);
  listening.push(app);
  await once(app.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${app.address().port}`;
}

test('passport-openidconnect signs in as an existing app', async () => {
  const [app, passport, Strategy] = [
    require('express')(),
    require('passport'),
    require('passport-openidconnect'),
  ];
  const url = await serve(app);
  const callbackURL = `${url}/callback`;
  const client = await api('POST clients', { kind: 'existing', redirect_uris: [callbackURL] });
  const given = {
    issuer: server.issuer,
    clientID: client.client_id,
    clientSecret: client.client_secret,
    callbackURL,
  };
  passport.use(
    new Strategy(runInNewContext(`${passportRecipe} options`, given), (_, profile, done) =>
      done(null, profile),
    ),
  );
  app.use(require('express-session')({ secret: 'of this test', resave: false, saveUninitialized: false }));
  app.get(
    ['/login', '/callback'],
    passport.authenticate('openidconnect', { session: false }),
    ({ user }, response) => response.json(user),
  );

  const [ana, visitor] = [await registered(server), new Browser({ issuer: url, origin: url })];
  const back = await ana.browser.open((await visitor.open('/login')).url);
  expect(JSON.parse((await visitor.open(back.url)).html)).toMatchObject({
    id: ana.id,
    displayName: 'Ana Silva',
    emails: [{ value: ana.email }],
  });
});

test('keycloak-js gets a code, and then cannot read the token endpoint’s answer', async () => {
  const html = `<script type="module">
    import Keycloak from '/keycloak.js';
    const [issuer, clientId] = ['${server.issuer}', 'from-keycloak'];
    try {
      const keycloak = new Keycloak({ oidcProvider: issuer, clientId });
      await keycloak.init({ onLoad: 'login-required', checkLoginIframe: false });
      document.body.innerHTML = '<output>' + keycloak.idTokenParsed.email + '</output>';
    } catch (error) {
      document.body.innerHTML = '<output>' + error + '</output>';
    }
  </script><body>`;
  const folder = dirname(require.resolve('keycloak-js'));
  const url = await serve((request, response) => {
    const isScript = /^\/[\w-]+\.js$/.test(request.url);
    response
      .setHeader('content-type', isScript ? 'text/javascript' : 'text/html')
      .end(isScript ? readFileSync(join(folder, request.url)) : html);
  });
  const uris = { redirect_uris: [`${url}/`], post_logout_redirect_uris: [`${url}/`] };
  await api('POST clients', { kind: 'spa', client_id: 'from-keycloak', first_party: true, ...uris });
  const [ana, page] = [await registered(server), await chromium.open()];
  const cookies = await ana.browser.jar.getCookies(server.issuer);
  await page
    .context()
    .addCookies(cookies.map(({ key, value }) => ({ name: key, value, url: server.issuer })));

  const complaints = [];
  page.on('console', (line) => complaints.push(line.text()));
  await page.goto(url, { waitUntil: 'commit' });
  expect(await page.locator('output').innerText()).toContain('Failed to fetch');
  expect(complaints.join()).toMatch(/oauth\/token.*Access-Control-Allow-Credentials/);
});

test('auth0-spa-js goes to a path that Gatehouse does not have', async () => {
  const library = readFileSync(
    require.resolve('@auth0/auth0-spa-js/dist/auth0-spa-js.production.js'),
    'utf8',
  );
  const page = await chromium.open();
  await page.goto(await serve((_, response) => response.end('An app')));
  await page.addScriptTag({ content: library });
  const answered = page.waitForResponse((response) => response.url().startsWith(server.issuer));
  await page.evaluate(
    `void new auth0.Auth0Client({ domain: '${server.issuer}', clientId: 'spa' }).loginWithRedirect()`,
  );
  const response = await answered;
  expect([new URL(response.url()).pathname, response.status()]).toEqual(['/authorize', 404]);
});
