import { adminApi, adminClient, inConsole } from '../../admin/support.js';
import { apisWithKeys } from '../../support/api-keys.js';
import { follow, press, tour, useChromium } from '../../support/chromium.js';
import { useServer } from '../../support/gatehouse.js';

const apis = apisWithKeys.map((api) => ({ ...api, api_keys: true }));
const server = useServer({ settings: { clients: [adminClient], apis } });
const chromium = useChromium();

test('the pages of API keys are accessible, fit a phone and keep to their CSP', async () => {
  const [admin, page] = [await inConsole(server, adminApi(server)), await chromium.open()];
  const cookies = await admin.browser.jar.getCookies(server.issuer);
  await page
    .context()
    .addCookies(cookies.map(({ key, value }) => ({ name: key, value, url: server.issuer })));
  const { see, faults } = tour(page);
  async function makeKey(name, title) {
    await see(`${name}-choose`, 'New API key');
    await press(page, 'Continue');
    await page.getByLabel('orders:read').check();
    await press(page, 'Create key');
    await page.getByRole('alert').waitFor();
    await see(`${name}-form`, 'New API key');
    await page.getByLabel('Name', { exact: true }).fill('Nightly report');
    await press(page, 'Create key');
    await see(name, title);
  }

  await page.goto(`${server.issuer}/account/api-keys/new`);
  await makeKey('api-key', 'Your new API key');
  await follow(page, 'I have saved it');
  await see('account-api-keys', 'Your account');
  await page.goto(`${server.issuer}/admin/users/${admin.id}`);
  await see('admin-user-api-keys', admin.email);
  await follow(page, 'New API key');
  await makeKey('admin-api-key', 'Nightly report');
  expect(faults).toEqual([]);
});
