import { follow, press, tour, useChromium } from '../../support/chromium.js';
import { useReceiver } from '../../support/receiver.js';
import { svg, upload, useConsole } from './support.js';

const receiver = await useReceiver(() => ({ status: 500, body: '{"error":"not ready"}' }));
const it = useConsole();
const { server } = it;
const chromium = useChromium();

async function openConsole(path) {
  const page = await chromium.open();
  const cookies = await it.admin.browser.jar.getCookies(server.issuer);
  await page
    .context()
    .addCookies(cookies.map(({ key, value }) => ({ name: key, value, url: server.issuer })));
  await page.goto(`${server.issuer}/admin${path}`);
  return page;
}

test('an uploaded SVG runs no script, even when its URL is opened', async () => {
  const run = "document.documentElement.setAttribute('id', 'ran')";
  const file = svg(
    `<script>${run}</script><image href="data:," onerror="${run}"/>`,
    `width="9" height="9" onload="${run}"`,
  );
  const { logo } = await upload(server, { logo: file });
  const page = await chromium.open();
  const state = () => page.evaluate('[document.documentElement.tagName, document.documentElement.id]');
  await page.goto(`${server.issuer}/assets/${logo.replace('upload:', '')}`);
  expect(await state()).toEqual(['svg', '']);
  // Without Gatehouse's headers, the same file does run.
  await page.goto(`data:image/svg+xml,${encodeURIComponent(await file.text())}`);
  expect(await state()).toEqual(['svg', 'ran']);
});

test('the preview follows what is typed and chosen, in light and dark', async () => {
  const page = await openConsole('/branding');
  const { see, faults } = tour(page);
  const wordmark = async (color) => ({
    name: 'logo.svg',
    mimeType: 'image/svg+xml',
    buffer: Buffer.from(
      await svg(
        `<circle cx="15" cy="15" r="13" fill="#0b7285"/><text x="35" y="23" font-family="sans-serif" font-size="22" fill="${color}">Nimbus</text>`,
      ).text(),
    ),
  });
  await page.getByLabel('Name', { exact: true }).fill('Nimbus');
  await page.getByLabel('Colour', { exact: true }).fill('#0b7285');
  await page.getByLabel('Show the name').uncheck();
  await page.locator('#logo').setInputFiles(await wordmark('#111'));
  await page.locator('#logo_dark').setInputFiles(await wordmark('#fff'));
  await page
    .locator('#favicon')
    .setInputFiles({ name: 'a.png', mimeType: 'image/png', buffer: Buffer.alloc(2 ** 20 + 1) });
  await page.getByText('Choose a file of at most 1 MiB.').waitFor();
  await page.locator('.thumbnail.logo_dark img').waitFor();
  await page.waitForFunction(`[...document.querySelectorAll('iframe')].every(({ contentDocument: inner }) =>
    inner.readyState === 'complete' && inner.querySelector('header img')?.alt === 'Nimbus')`);
  const looks =
    await page.evaluate(`[...document.querySelectorAll('iframe')].map(({ contentDocument: inner }) =>
    ['body', '.primary'].map((part) => getComputedStyle(inner.querySelector(part)).backgroundColor))`);
  expect(looks).toEqual([
    ['rgb(245, 246, 250)', 'rgb(11, 114, 133)'],
    ['rgb(15, 17, 23)', 'rgb(11, 114, 133)'],
  ]);
  await press(page, 'Save');
  await page.getByText('Saved.').waitFor();
  await see('settings-branding', 'Branding');
  expect(await page.locator('header img').evaluate((logo) => logo.currentSrc !== logo.src)).toBe(true);
  expect(faults).toEqual([]);
}, 60_000);

test('the settings pages are accessible, fit a phone and keep to their CSP', async () => {
  const page = await openConsole('/settings');
  const { see, faults } = tour(page);
  await see('settings', 'Settings');
  await follow(page, 'Rate limits');
  await see('settings-in-file', 'Rate limits');

  await page.goto(`${server.issuer}/admin/settings/registration`);
  await press(page, 'Add account type');
  await press(page, 'Add field');
  // Enter saves, and does not press the first Add or Remove.
  await page.getByLabel('Default role').press('Enter');
  await page.getByRole('alert').waitFor();
  await see('settings-section', 'Registration');

  await follow(page, 'Sign-in methods');
  await page.getByLabel('Users with certain roles').check();
  await see('settings-sign-in', 'Sign-in methods');

  await follow(page, 'Social login');
  await follow(page, 'Add Google');
  await page.getByLabel('Client ID').fill('our-app');
  await page.getByLabel('Client secret', { exact: true }).fill('our-secret');
  await see('settings-provider', 'Add Google');
  await press(page, 'Add provider');
  await see('settings-social-login', 'Social login');

  await follow(page, 'Webhooks');
  await follow(page, 'Add endpoint');
  await page.getByLabel('URL', { exact: true }).fill(receiver.url);
  await page.getByLabel('All events').uncheck();
  await page.getByLabel('user.created').check();
  await see('settings-endpoint', 'Add an endpoint');
  await press(page, 'Add endpoint');
  await see('settings-webhooks', 'Webhooks');
  await page.getByRole('button', { name: 'Send a test' }).click();
  await page.getByText('not ready').waitFor();
  expect(faults).toEqual([]);
}, 120_000);
