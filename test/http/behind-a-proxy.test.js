import { EVERYTHING } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { useServer } from '../support/gatehouse.js';
import { registered, resetPassword, typePassword } from '../support/people.js';

describe.each([
  ['https://id.example/auth', '__Secure-', '/auth'],
  ['https://id.example', '__Host-', '/'],
])('with the issuer %s', (issuer, prefix, path) => {
  const server = useServer({ env: { GATEHOUSE_ISSUER: `${issuer}/` } });

  test('signing up, resetting and signing out work, and every cookie is Secure and within its path', async () => {
    const before = await registered(server);
    expect(before.tokens.claims().iss).toBe(issuer);
    expect(await server.web.stillWorks(before.tokens)).toEqual(EVERYTHING);
    const { person, browser } = await resetPassword(server, before);
    const tokens = await (await typePassword(server, person, { browser })).tokens();
    expect((await (await browser.open('/oauth/logout')).submit()).heading).toBe('You are signed out');
    expect(await server.web.stillWorks(tokens)).toEqual([]);

    expect(
      browser.setCookies.filter((line) => !/; secure/i.test(line) || !line.includes(`path=${path}`)),
    ).toEqual([]);
    expect(browser.setCookies.some((line) => line.startsWith(`${prefix}gatehouse_session=`))).toBe(true);
    expect(server.mail.all.filter(({ link }) => link && !link.startsWith(`${issuer}/`))).toEqual([]);
  });

  test('URLs come from the issuer, whatever the request says, and whether or not the proxy strips the path', async () => {
    const base = new URL(issuer).pathname.replace(/\/$/, '');
    const headers = { 'x-forwarded-host': 'evil.example', 'x-forwarded-proto': 'http' };
    for (const place of [
      `${base}/.well-known/openid-configuration`,
      '/.well-known/openid-configuration',
      `/.well-known/oauth-authorization-server${base}`,
    ]) {
      expect(await (await fetch(server.origin + place, { headers })).json()).toMatchObject({
        issuer,
        token_endpoint: `${issuer}/oauth/token`,
      });
    }
    const page = await server.web.open(new Browser(server, headers));
    const sheet = page.dom.querySelector('link[rel=stylesheet]').getAttribute('href');
    expect((await page.browser.send(sheet)).headers.get('content-type')).toContain('text/css');
  });

  test('there is no demo, no demo client and no inbox', async () => {
    const browser = new Browser(server);
    for (const local of ['/demo', '/dev/inbox']) expect((await browser.open(local)).status).toBe(404);
    expect((await server.web.open(browser, { client_id: 'gatehouse-demo' })).alert).toContain(
      'not registered',
    );
    expect((await browser.open('/')).status).toBe(200);
  });
});
