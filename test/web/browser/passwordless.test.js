import { fill, follow, heading, press, tour, useChromium } from '../../support/chromium.js';
import { codeMail, EMAIL_ME } from '../../support/codes.js';
import { useServer } from '../../support/gatehouse.js';
import { newPerson } from '../../support/people.js';

const chromium = useChromium();
const only = (client_id, ...methods) => ({ client_id, client_name: 'Acme Notes', sign_in: { methods } });
const server = useServer({
  settings: {
    sign_in: { methods: ['password', 'passkey', 'email_code'] },
    clients: [only('codes', 'email_code'), only('passkeys', 'passkey')],
  },
});
const open = async (page, clientId) => page.goto((await (await server.app(clientId)).request()).url);

test('a magic link signs up, and its pages are accessible', async () => {
  const [{ email }, page] = [newPerson(), await chromium.open()];
  const { see, faults } = tour(page);
  await open(page, 'codes');
  await see('code-only-sign-in', 'Sign in');
  await page.goto(`${server.issuer}/account`);
  await see('password-or-code-sign-in', 'Sign in');
  await fill(page, { username: email });
  await follow(page, 'Create account');
  expect(await page.locator('#email').inputValue()).toBe(email);
  await follow(page, 'Sign in');
  await press(page, EMAIL_ME);
  await heading(page, 'Check your email');
  const { link } = await codeMail(server, { email });

  const elsewhere = await chromium.open();
  const other = tour(elsewhere);
  await elsewhere.goto(link);
  await other.see('magic-code', 'Enter this code where you began');
  await page.goto(link);
  await see('magic-link', 'Finish signing in');
  await press(page, 'Continue');
  await see('code-sign-up', 'Create your account');
  await fill(page, { 'given-name': 'Ana' });
  await press(page, 'Create account');
  await heading(page, 'Your account');
  expect([...faults, ...other.faults]).toEqual([]);
});

test('without JavaScript, Enter signs in, and "Forgot password?" keeps the email address', async () => {
  const [{ email, password }, page] = [newPerson(), await chromium.open({ javaScriptEnabled: false })];
  await open(page, 'web');
  await fill(page, { username: email, 'current-password': password });
  await page.keyboard.press('Enter');
  await page.getByText('Wrong email').waitFor();
  await press(page, 'Forgot password?');
  await heading(page, 'Reset your password');
  expect(await page.locator('#email').inputValue()).toBe(email);
});

test('a passkey-only sign-up ends with a passkey of the browser’s own', async () => {
  const [{ email }, page] = [newPerson(), await chromium.open()];
  const { see, faults } = tour(page);
  const devtools = await page.context().newCDPSession(page);
  await open(page, 'passkeys');
  await see('passkey-only-sign-in', 'Sign in');
  await follow(page, 'Create account');
  await see('passkey-only-sign-up', 'Create your account');
  await devtools.send('WebAuthn.enable');
  const { authenticatorId } = await devtools.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  await fill(page, { 'given-name': 'Ana', username: email });
  await press(page, 'Create account');
  await fill(page, { 'one-time-code': (await codeMail(server, { email })).code });
  await press(page, 'Continue');
  await see('create-passkey', 'Create your passkey');
  await press(page, 'Create passkey');
  await heading(page, 'Save your recovery codes');
  const { credentials } = await devtools.send('WebAuthn.getCredentials', { authenticatorId });
  expect([credentials.map(({ isResidentCredential }) => isResidentCredential), faults]).toEqual([[true], []]);
});
