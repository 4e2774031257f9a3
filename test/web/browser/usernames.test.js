import { adminApi, adminClient } from '../../admin/support.js';
import { withOnlyUsername, withUsername } from '../../sign-in/usernames/support.js';
import { fill, follow, press, tour, useChromium } from '../../support/chromium.js';
import { useServer } from '../../support/gatehouse.js';
import { newPhone } from '../../support/people.js';
import { usePhones } from '../../support/phones.js';

const [chromium, phones] = [useChromium(), await usePhones()];
const server = useServer({
  settings: { clients: [adminClient], phone: phones.settings(), registration: { username: 'required' } },
});
const admin = adminApi(server);

test('the pages for usernames are accessible, and fit 320 px', async () => {
  const page = await chromium.open();
  const { see, faults } = tour(page);
  async function signIn(username, password) {
    await page.context().clearCookies();
    await page.goto(`${server.issuer}/account`);
    await fill(page, { username, 'current-password': password });
    await press(page, 'Sign in');
  }

  await page.goto(`${server.issuer}/account`);
  await follow(page, 'Create account');
  await see('register-username', 'Create your account');

  const alone = await withOnlyUsername(admin);
  await signIn(alone.username, alone.password);
  await see('add-email', 'Add an email');

  const { email, password } = await withUsername(admin, { username: undefined, phone: newPhone() });
  await signIn(email, password);
  await press(page, 'Send code');
  await fill(page, { 'one-time-code': (await server.mail.next(email, /sign-in code/)).code });
  await press(page, 'Continue');
  await see('choose-username', 'Choose a username');
  await page.getByLabel('Username').fill('ana');
  await press(page, 'Continue');
  await see('account-username', 'Your account');
  await follow(page, 'Remove: Phone number');
  await see('remove-phone', 'Remove your phone number?');
  expect(faults).toEqual([]);
}, 90_000);
