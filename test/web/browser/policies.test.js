import { adminApi, adminClient } from '../../admin/support.js';
import { fill, follow, press, tour, useChromium } from '../../support/chromium.js';
import { totpCode } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { beginRegistration, newPerson } from '../../support/people.js';

const server = useServer({ settings: { clients: [adminClient], sign_in: { require_factor: true } } });
const [api, chromium] = [adminApi(server), useChromium()];

test('the pages of the sign-in policies are accessible, light and dark, and fit 320 px', async () => {
  const [page, { email, password }] = [await chromium.open(), newPerson()];
  const { see, faults } = tour(page);
  const codeFor = async (address) => (await server.mail.next(address, /code/)).code;
  await api('PUT settings/registration', { value: { approval: true } });

  await page.goto((await server.web.request({ prompt: 'create' })).url);
  await see('register-needs-approval', 'Create your account');
  await fill(page, { 'given-name': 'Ana', username: email, 'new-password': password });
  await press(page, 'Create account');
  await fill(page, { 'one-time-code': await codeFor(email) });
  await page.keyboard.press('Enter');
  await see('awaiting-approval', 'Your account is waiting for approval');

  const [{ id }] = (await api('GET approvals')).items;
  await api(`POST users/${id}/approve`);
  await api(`PATCH users/${id}`, { passwordChangeRequired: true, roles: ['gatehouse:admin'] });
  const other = await beginRegistration(server);
  await other.page.submit({ code: await codeFor(other.person.email) });
  await api('PUT settings/registration', { value: { enabled: false } });

  await page.goto(`${server.issuer}/admin`);
  await see('registration-closed', 'Sign in');
  await fill(page, { username: email, 'current-password': password });
  await press(page, 'Sign in');
  await see('remember-always', 'Confirm it’s you');
  await fill(page, { 'one-time-code': await codeFor(email) });
  await page.keyboard.press('Enter');
  await see('new-password', 'Choose a new password');
  await fill(page, { 'new-password': `${password} anew` });
  await press(page, 'Change password');
  await follow(page, 'Use a passkey instead');
  await page.getByRole('button', { name: 'Create passkey' }).waitFor();
  await see('set-up-passkey', 'Set up two-factor authentication');
  await follow(page, 'Use an authenticator app instead');
  const key = (await page.locator('#totp-key').textContent()).replaceAll(' ', '');
  await see('set-up-totp', 'Set up two-factor authentication');
  await fill(page, { 'one-time-code': await totpCode(key) });
  await page.keyboard.press('Enter');
  await see('set-up-done', 'Save your recovery codes');
  await follow(page, 'I have saved them');

  await see('admin-overview-approvals', 'Overview');
  await follow(page, 'Review sign-ups');
  await see('admin-approvals', 'Approvals');
  await follow(page, `Reject: ${other.person.email}`);
  await see('admin-reject', 'Reject');
  expect(faults).toEqual([]);
}, 180_000);
