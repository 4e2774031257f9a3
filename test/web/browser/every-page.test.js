import { fill, follow, press, tour, useChromium } from '../../support/chromium.js';
import { withServer } from '../../support/gatehouse.js';
import { newPerson } from '../../support/people.js';
import { eventually } from '../../support/wait.js';

const chromium = useChromium();
const settings = {
  claims: { 'https://acme.example/tenant': { value: 'acme' } },
  clients: [{ client_id: 'office', client_name: 'Back Office', access: { groups: ['staff'] } }],
};

test(
  'every page is accessible, light and dark, and fits 320 px',
  () =>
    withServer({ env: { SMTP_URL: undefined }, settings }, async (server) => {
      const { email, password } = newPerson();
      const page = await chromium.open();
      const { see, faults } = tour(page);
      const mail = (subject) =>
        eventually(async () => {
          const { items } = await (
            await fetch(`${server.issuer}/dev/inbox`, { headers: { accept: 'application/json' } })
          ).json();
          return items.find((item) => subject.test(item.subject));
        }, subject);

      await page.goto(`${server.issuer}/demo`);
      await see('demo', 'Try signing in');
      await follow(page, 'Sign in');
      await see('sign-in', 'Sign in');
      await fill(page, { username: email, 'current-password': 'not the password' });
      await press(page, 'Sign in');
      await page.getByRole('alert').waitFor();
      await see('sign-in-refused', 'Sign in');
      await follow(page, 'Create account');
      await see('register', 'Create your account');
      await press(page, 'Create account');
      await page.getByRole('alert').waitFor();
      await see('register-refused', 'Create your account');
      await fill(page, {
        'given-name': 'Ana',
        'family-name': 'Silva',
        username: email,
        'new-password': password,
      });
      await press(page, 'Create account');
      await see('code', 'Check your email');
      const [link] = (await mail(/verify/)).links;
      await page.goto(`${server.issuer}/dev/inbox`);
      await see('inbox', 'Local inbox');
      await page.goto(link);
      await see('verify', 'Verify your email address');
      await press(page, 'Verify email address');
      await see('demo-signed-in', 'Signed in as Ana');

      await page.goto(
        (await (await server.app('partner')).request({ scope: 'openid email offline_access orders:read' }))
          .url,
      );
      await see('consent', 'Allow Partner');
      await page.goto((await (await server.app('office')).request()).url);
      await see('denied', 'You do not have access to Back Office');
      await page.goto(server.web.signOutUrl(undefined, { post_logout_redirect_uri: '' }));
      await see('sign-out', 'Sign out?');
      await press(page, 'Sign out');
      await see('signed-out', 'You are signed out');

      await page.context().clearCookies();
      await page.goto(`${server.issuer}/demo/sign-in`);
      await fill(page, { username: email, 'current-password': password });
      await press(page, 'Sign in');
      await see('new-device', 'Confirm it’s you');
      await follow(page, 'Use a different email or phone number');
      await follow(page, 'Forgot password?');
      await see('forgot', 'Reset your password');
      await fill(page, { username: email });
      await press(page, 'Send reset link');
      await see('forgot-sent', 'Check your email');
      const stale = page.url();
      await page.goto((await mail(/Reset your/)).links[0]);
      await see('reset', 'Choose a new password');
      await page.goto(`${server.issuer}/reset-password?token=old`);
      await see('reset-invalid', 'This link no longer works');
      await page.context().clearCookies();
      await page.goto(stale);
      await see('expired', 'This sign-in has expired');
      await page.goto(`${server.issuer}/oauth/authorize?client_id=nobody`);
      await see('unknown-client', 'This request from the app');
      expect(faults).toEqual([]);
    }),
  180_000,
);

test("the operator's name, logo and colour are on the pages, and even a pale colour stays readable", () => {
  const settings = {
    name: 'Jobs & Co',
    branding: {
      logo: 'logo.svg',
      color: '#ffd43b',
      css: 'own.css',
      terms_url: 'https://jobs.example/terms',
      privacy_url: 'https://jobs.example/privacy',
    },
    registration: {
      types: {
        candidate: { label: 'Candidate' },
        employer: { label: 'Employer', fields: { company: { label: 'Company', required: true } } },
      },
    },
  };
  const files = {
    'logo.svg':
      '<svg xmlns="http://www.w3.org/2000/svg" width="36" height="36"><circle cx="18" cy="18" r="18" fill="#f08c00"/></svg>',
    'own.css': 'h1 { font-style: italic }',
  };
  return withServer({ settings, files }, async (server) => {
    const page = await chromium.open();
    const { see, faults } = tour(page);
    const style = (selector, name) =>
      page.locator(selector).evaluate((node, key) => getComputedStyle(node)[key], name);
    await page.goto(`${server.issuer}/demo/register`);
    expect(await page.title()).toBe('Create your account · Jobs & Co');
    expect(await page.locator('header img').evaluate((image) => image.naturalWidth)).toBe(36);
    expect(await style('.primary', 'backgroundColor')).toBe('rgb(255, 212, 59)');
    expect(await style('h1', 'fontStyle')).toBe('italic');
    expect(await page.getByRole('link', { name: 'Terms' }).getAttribute('href')).toBe(
      'https://jobs.example/terms',
    );

    expect(await page.getByLabel('Company').isVisible()).toBe(false);
    await page.getByLabel('Employer').check();
    expect(await page.getByLabel('Company').isVisible()).toBe(true);
    await see('branded', 'Create your account');
    expect(faults).toEqual([]);
  });
});
