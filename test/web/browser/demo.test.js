import { fill, follow, heading, press, useChromium } from '../../support/chromium.js';
import { useServer } from '../../support/gatehouse.js';
import { newPerson } from '../../support/people.js';

const chromium = useChromium();
const server = useServer({ store: 'Redis' });

test.each([true, false])(
  'the demo leads through the five journeys, with JavaScript %s',
  async (javaScriptEnabled) => {
    const { email, password } = newPerson();
    const signIn = async (page, typed = password) => {
      await follow(page, 'Sign in');
      await fill(page, { username: email, 'current-password': typed });
      await page.keyboard.press('Enter');
    };

    const laptop = await chromium.open({ javaScriptEnabled });
    await laptop.goto(server.issuer);
    await follow(laptop, 'Create account');
    await fill(laptop, { 'given-name': 'Ana', username: email, 'new-password': password });
    await press(laptop, 'Create account');
    await fill(laptop, { 'one-time-code': (await server.mail.next(email, /verify/)).code });
    await press(laptop, 'Continue');
    await heading(laptop, 'Signed in as Ana');
    await server.mail.next(email, /Welcome/);

    expect(await laptop.locator('.claims').allInnerTexts()).toEqual([
      expect.stringContaining(email),
      expect.stringContaining('gatehouse-demo'),
    ]);
    const before = await laptop.locator('#refresh-token').innerText();
    await press(laptop, 'Refresh tokens');
    await laptop.getByText('The refresh token rotated').waitFor();
    expect(await laptop.locator('#refresh-token').innerText()).not.toBe(before);
    await press(laptop, 'Call userinfo');
    expect(
      await laptop.locator('section', { has: laptop.getByRole('heading', { name: 'Userinfo' }) }).innerText(),
    ).toContain(email);
    await press(laptop, 'Sign out');

    await signIn(laptop);
    await heading(laptop, 'Signed in as Ana');

    const phone = await chromium.open({ javaScriptEnabled });
    await phone.goto(`${server.issuer}/demo`);
    await signIn(phone);
    expect(await phone.getByLabel('Remember this device').isChecked()).toBe(true);
    await fill(phone, {
      'one-time-code': (await server.mail.next(email, /sign-in code/)).code.replace(/.../, '$& - '),
    });
    await phone.keyboard.press('Enter');
    await heading(phone, 'Signed in as Ana');
    expect((await server.mail.next(email, /New device/)).text).toContain('Chrome on');

    const tablet = await chromium.open({ javaScriptEnabled });
    await tablet.goto(`${server.issuer}/demo/sign-in`);
    // Without JavaScript it is a button, which carries the typed email address along.
    await (javaScriptEnabled ? follow : press)(tablet, 'Forgot password?');
    await heading(tablet, 'Reset your password');
    await fill(tablet, { username: email });
    await press(tablet, 'Send reset link');
    await tablet.goto((await server.mail.next(email, /Reset your/)).link);
    await fill(tablet, { 'new-password': 'a wholly new password' });
    await press(tablet, 'Change password');
    await signIn(tablet, 'a wholly new password');
    await heading(tablet, 'Signed in as Ana');
    await server.mail.next(email, /password was changed/);

    for (const page of [laptop, phone]) {
      await page.reload();
      expect(await page.getByRole('alert').innerText()).toContain('Your session has ended');
    }
    expect([laptop, phone, tablet].flatMap((page) => page.errors)).toEqual([]);
  },
);

test('a password can be shown, and hidden again', async () => {
  const page = await chromium.open();
  await page.goto(`${server.issuer}/demo/sign-in`);
  await press(page, 'Show');
  expect(await page.getByLabel('Password').getAttribute('type')).toBe('text');
  await press(page, 'Hide');
  expect(await page.getByLabel('Password').getAttribute('type')).toBe('password');
});

test('a double click on each button, and Back at the end, do no harm', async () => {
  const { email, password } = newPerson();
  const page = await chromium.open();
  await page.goto(`${server.issuer}/demo/register`);
  await fill(page, { 'given-name': 'Ana', username: email, 'new-password': password });
  await page.getByRole('button', { name: 'Create account' }).dblclick();
  await fill(page, { 'one-time-code': (await server.mail.next(email, /verify/)).code });
  await page.getByRole('button', { name: 'Continue' }).dblclick();
  await heading(page, 'Signed in as Ana');
  expect(server.mail.to(email, /verify/)).toHaveLength(1);

  await page.goBack();
  await heading(page, 'You are already signed in');
  await follow(page, 'Back to Demo app');
  await heading(page, 'Signed in as Ana');
});
