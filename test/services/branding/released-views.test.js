import { resolve } from 'node:path';
import { adminApi, adminClient, inConsole } from '../../admin/support.js';
import { Browser } from '../../support/browser.js';
import { nextTotp, withPasskey, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { registered, typePassword } from '../../support/people.js';
import { useSocialLogin } from '../../support/social-login.js';

// An operator's overrides: copies of the released templates whose built-in versions now take other values.
const views = resolve('test/services/branding/released-views');

const social = await useSocialLogin();
const server = useServer({
  settings: { branding: { views }, upstreams: social.upstreams, clients: [adminClient] },
});

let person;
beforeAll(async () => {
  person = await registered(server);
  await social.link(person);
  person = await withPasskey(await withTotp(person));
});

test('the sign-in page offers a passkey and social login', async () => {
  const page = await server.web.open(new Browser(server));
  expect(page.dom.querySelector('form[action$="passkey-alone"]')).not.toBeNull();
  expect(page.text).toContain('Continue with Corp');
});

test('the MFA page takes a code', async () => {
  const page = await (await typePassword(server, person)).follow('Use a recovery code');
  expect(page.dom.querySelector('label[for$="code"]').text).toContain('Recovery code');
  const totp = await page.follow('Use your authenticator app');
  expect((await totp.submit({ code: await nextTotp(person) })).left).toBe(true);
});

test('the account page lists every method', async () => {
  const page = await person.browser.open('/account');
  const actions = page.dom
    .querySelectorAll('.group a, .group form')
    .map((one) => new URL(one.getAttribute('href') ?? one.getAttribute('action'), page.url).pathname);
  const count = (pattern) => actions.filter((path) => pattern.test(path)).length;
  expect(count(/factors\/.+\/remove/)).toBe(2);
  for (const pattern of [/identities\/.+\/remove/, /\/password$/, /\/passkey$/, /recovery-codes\/renew/])
    expect(count(pattern)).toBe(1);
  expect(count(/devices\/.+\/forget/)).toBeGreaterThan(0);
  expect(page.text).toContain('10 unused codes');
});

test("the console lists a user's factors", async () => {
  const { browser } = await inConsole(server, adminApi(server));
  const { text } = await browser.open(`/admin/users/${person.id}`);
  expect(text).toContain('Authenticator app');
  expect(text).toContain('Passkey');
});
