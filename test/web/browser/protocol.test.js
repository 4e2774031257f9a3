import { connectApp, post } from '../../support/app.js';
import { fill, press, tour, useChromium } from '../../support/chromium.js';
import { useServer } from '../../support/gatehouse.js';
import { registered } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { ORDERS } from '../../support/settings.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const [chromium, site] = [useChromium(), await useReceiver(() => ({ body: 'arrived' }))];
const server = useServer({
  settings: {
    dynamic_registration: { enabled: true, apis: [ORDERS] },
    metadata_documents: { enabled: true, apis: [ORDERS], hosts: [new URL(site.url).host] },
    clients: [
      {
        client_id: 'tv',
        client_name: 'Acme TV',
        client_secret: undefined,
        grant_types: [DEVICE_GRANT],
        mfa: 'off',
      },
      { client_id: 'site', client_name: 'Acme Site', redirect_uris: [`${site.url}/callback`], mfa: 'off' },
    ],
  },
});

let person;
beforeAll(async () => (person = await registered(server)));

async function signIn(page) {
  await fill(page, { username: person.email, 'current-password': person.password });
  await press(page, 'Sign in');
}

test("a device's pages, and those of an app that registered itself, pass axe and the CSP", async () => {
  const page = await chromium.open();
  const { see, faults } = tour(page);
  const { body: asked } = await post(server, '/oauth/device', { client_id: 'tv', scope: 'openid profile' });

  await page.goto(asked.verification_uri);
  await page.getByLabel('Code').fill('WWWW-WWWW');
  await press(page, 'Continue');
  await page.getByRole('alert').waitFor();
  await see('device-code', 'Connect a device');
  await page.goto(asked.verification_uri_complete);
  await press(page, 'Continue');
  await signIn(page);
  await see('device-consent', 'Allow Acme TV to use your account?');
  await press(page, 'Allow');
  await see('device-allowed', 'Your device is connected');

  const registration = await fetch(`${server.issuer}/oauth/register`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ client_name: 'Notes', redirect_uris: ['https://notes.example/callback'] }),
  });
  const client = await registration.json();
  const { issuer, origin } = server;
  const app = await connectApp({ issuer, origin, settings: { clients: [client] } }, client.client_id);
  await page.goto((await app.request({ scope: 'nonsense' })).url);
  await see('self-registered-error', 'This request from the app cannot be used');
  await page.goto((await app.request({ scope: 'orders:read' })).url);
  await fill(page, { 'one-time-code': (await server.mail.next(person.email, /sign-in code/)).code });
  await page.keyboard.press('Enter');
  await see('self-registered-consent', 'Allow Notes to use your account?');

  const document = {
    client_id: `${site.url}/client.json`,
    client_name: 'Desk',
    redirect_uris: ['http://localhost/callback'],
  };
  site.answer = () => ({ body: document });
  const desk = await connectApp({ issuer, origin, settings: { clients: [document] } }, document.client_id);
  await page.goto((await desk.request({ scope: 'orders:read' })).url);
  await see('document-consent', 'Allow Desk to use your account?');
  expect(faults).toEqual([]);
});

test('form_post reaches the app by its button where there is no script, on a page that passes axe', async () => {
  const [page, app] = [await chromium.open(), await server.app('site')];
  const { see, faults } = tour(page);
  // axe needs JavaScript, so only our script is kept away.
  await page.route('**/pages.js*', (route) => route.abort());
  const request = await app.request({ response_mode: 'form_post' });
  await page.goto(request.url);
  await signIn(page);
  await see('form-post', 'Continue to Acme Site');
  await press(page, 'Continue');

  const { body } = await site.next(({ method }) => method === 'POST');
  expect((await request.finish({ left: true, url: `${site.url}/callback?${body}` })).claims().sub).toBe(
    person.id,
  );
  expect(faults).toEqual([]);
});
