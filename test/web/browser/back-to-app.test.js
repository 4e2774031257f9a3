import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { fill, press, useChromium } from '../../support/chromium.js';
import { startServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';

const chromium = useChromium();
let server, site, origin, person;

beforeAll(async () => {
  site = createServer(async (request, response) => {
    // Many apps' callbacks send people on to another origin.
    if (request.url.startsWith('/onward'))
      response.writeHead(302, { location: `${origin.replace('127.0.0.1', 'localhost')}/home` });
    response.end(`arrived ${request.method} ${request.url} ${await text(request)}`);
  }).listen(0, '127.0.0.1');
  await once(site, 'listening');
  origin = `http://127.0.0.1:${site.address().port}`;
  const clients = [
    {
      client_id: 'site',
      mfa: 'off',
      redirect_uris: [`${origin}/callback`, `${origin}/onward`],
      post_logout_redirect_uris: [`${origin}/bye`],
    },
    {
      client_id: 'native',
      mfa: 'off',
      client_secret: undefined,
      redirect_uris: ['com.example.app:/callback'],
    },
  ];
  server = await startServer({ settings: { clients } });
  server.web = await server.app('web');
  person = await registered(server);
});

afterAll(async () => {
  site.close().closeAllConnections();
  await server.stop();
});

async function signIn(clientId, params) {
  const [page, app] = [await chromium.open(), await server.app(clientId)];
  await page.goto((await app.request(params)).url);
  await fill(page, { username: person.email, 'current-password': person.password });
  await press(page, 'Sign in');
  return { page, app };
}

test('the form leads back to an app on another origin, and so does signing out', async () => {
  const { page, app } = await signIn('site');
  await page.getByText('arrived GET /callback?code=').waitFor();
  await page.goto(app.signOutUrl());
  await press(page, 'Sign out');
  await page.getByText('arrived GET /bye').waitFor();
  expect(page.errors).toEqual([]);
});

test('and on to wherever the app then redirects', async () => {
  const { page } = await signIn('site', { redirect_uri: `${origin}/onward` });
  await page.getByText('arrived GET /home').waitFor();
  expect(page.errors).toEqual([]);
});

test('form_post delivers the code', async () => {
  const { page } = await signIn('site', { response_mode: 'form_post' });
  await page.getByText('arrived POST /callback code=').waitFor();
  expect(page.errors).toEqual([]);
});

test('a custom scheme is handed the code', async () => {
  const { page } = await signIn('native');
  const handedOver = page.waitForRequest((request) => request.url().startsWith('com.example.app:'));
  await page.getByRole('button', { name: 'Allow' }).click({ noWaitAfter: true });
  expect((await handedOver).url()).toMatch(/^com\.example\.app:\/callback\?code=/);
  expect(page.errors).toEqual([]);
});
