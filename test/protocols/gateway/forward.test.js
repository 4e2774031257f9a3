import { adminApi, adminClient, inConsole } from '../../admin/support.js';
import { post } from '../../support/app.js';
import { clock, DAY, MINUTE } from '../../support/clock.js';
import { askForward, forwardClient, forwardedHeaders, ProxiedBrowser } from '../../support/forward-auth.js';
import { stores, useServer } from '../../support/gatehouse.js';
import { credentials, registered, resetPassword, typeCode } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';

const { parseSettings } = await globalThis.outside.load('server/config/settings-file.js');

const [WIKI, DOCS, PAY] = ['https://wiki.example', 'https://docs.example:8443', 'https://pay.test'];
const IDENTITY =
  'x-user-id x-user-role x-session-id remote-user remote-email remote-name remote-groups'.split(' ');
const hook = await useReceiver(() => ({ body: {} }));
const settings = {
  hooks: { claims: { url: hook.url, secret: 'the-secret-of-the-claims-hook' } },
  clients: [
    adminClient,
    forwardClient('wiki', { origins: [WIKI, DOCS], public_paths: ['/health', '/static/*'] }),
    forwardClient('pay', { origins: [PAY] }, { client_name: 'Payroll', access: { groups: ['staff'] } }),
    forwardClient(
      'vault',
      { origins: ['https://vault.test'] },
      { mfa: 'always', tokens: { session_max: '1h' } },
    ),
  ],
};

const identityIn = ({ headers }) => Object.fromEntries(IDENTITY.map((name) => [name, headers.get(name)]));

async function signedIn(server, url = `${WIKI}/`) {
  const person = await registered(server);
  const browser = ProxiedBrowser.of(person.browser);
  return { ...person, browser, page: await browser.visit(url) };
}

/** The callback's URL, before the browser has gone there. */
async function callbackFor(browser, url) {
  return (await browser.go((await browser.send(url)).headers.get('location'))).url;
}

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store, settings });
  const api = adminApi(server);

  test('a visitor signs in, returns to the exact URL, and is signed out of every app at once', async () => {
    const person = await registered(server);
    const browser = new ProxiedBrowser(server);
    const url = `${WIKI}//evil.example/a%2Fb?x=1&y=%20+%26&x=2`;
    const form = await browser.visit(url);
    const back = await typeCode(server, person, await form.submit(credentials(person)));
    const page = await browser.visit(back.url);
    expect([page.status, page.url]).toEqual([200, url]);
    expect(identityIn(page)).toEqual({
      'x-user-id': person.id,
      'x-user-role': 'user',
      'x-session-id': expect.stringMatching(/^[\w-]{36}$/),
      'remote-user': person.id,
      'remote-email': person.email,
      'remote-name': 'Ana Silva',
      'remote-groups': '',
    });
    expect(browser.setCookies.at(-1)).toMatch(
      /^__Host-gatehouse_app=[\w-]+; Path=\/; Max-Age=\d+; HttpOnly; SameSite=Lax; Secure$/,
    );
    expect((await browser.visit(`${DOCS}/`)).status).toBe(200);

    const question = await browser.visit(`${WIKI}/.gatehouse/sign-out`);
    expect(await browser.statusAt(`${WIKI}/`)).toBe(200);
    expect((await question.submit()).link('Back to wiki')).toBe(`${WIKI}/`);
    expect([await browser.statusAt(`${WIKI}/`), await browser.statusAt(`${DOCS}/`)]).toEqual([302, 302]);
  });

  test('a callback works once, and only in the browser that began', async () => {
    const { browser } = await signedIn(server, `${DOCS}/`);
    const [other, callback] = [new ProxiedBrowser(server), await callbackFor(browser, `${WIKI}/a`)];
    await other.send(`${WIKI}/`);
    expect((await other.visit(callback)).heading).toBe('Sign in');

    const second = await callbackFor(browser, `${WIKI}/b`);
    const answers = await Promise.all([1, 2, 3].map(() => browser.send(second)));
    expect(answers.filter(({ headers }) => /gatehouse_app=/.test(headers.get('set-cookie')))).toHaveLength(1);
    expect((await browser.send(second)).headers.get('location')).toBe(`${WIKI}/b`);
  });

  test('losing access, being disabled and a deleted app each end it at once', async () => {
    await api('POST groups', { name: 'staff' });
    const { id, browser, page } = await signedIn(server, `${PAY}/`);
    expect([page.status, page.heading]).toEqual([403, 'You do not have access to Payroll']);
    expect((await browser.visit((await page.press('Back to Payroll')).url)).status).toBe(403);

    await api(`PATCH users/${id}`, { groups: ['staff'] });
    expect((await browser.visit(`${PAY}/`)).headers.get('remote-groups')).toBe('staff');
    await api(`PATCH users/${id}`, { groups: [] });
    const refused = await browser.visit(`${PAY}/`);
    expect([refused.status, refused.url]).toEqual([403, `${PAY}/`]);
    expect((await refused.follow('Use another account')).heading).toBe('Sign in');

    const app = { client_id: 'notes', forward_auth: { origins: ['https://notes.test'] } };
    await api('POST clients', app);
    expect((await browser.visit('https://notes.test/')).status).toBe(200);
    await api('DELETE clients/notes');
    expect(await browser.statusAt('https://notes.test/')).toBe(403);

    expect((await browser.visit(`${WIKI}/`)).status).toBe(200);
    await api(`POST users/${id}/disable`);
    expect(await browser.statusAt(`${WIKI}/`)).toBe(302);
  });
});

describe('the check', () => {
  const server = useServer({ store: 'Redis', settings });
  const api = adminApi(server);
  const ask = (url, headers, query) => askForward(server, { ...forwardedHeaders(url), ...headers }, query);
  const problemsOf = async (id) => (await api(`GET clients/${id}/problems`)).items;

  test('only a page is sent to sign in', async () => {
    const page = { accept: 'text/html' };
    const answers = await Promise.all([
      ask(`${WIKI}/`, page),
      ask(`${WIKI}/`, page, '?redirect=false'),
      ask(`${WIKI}/`, { accept: 'application/json' }),
      ask(`${WIKI}/`, { ...page, 'x-forwarded-method': 'POST' }),
      ask(`${WIKI}/`, { ...page, 'sec-fetch-dest': 'empty' }),
      ask(`${WIKI}/?${'a'.repeat(5000)}`, page),
    ]);
    expect(answers.map(({ status, headers }) => [status, headers.has('location')])).toEqual([
      [302, true],
      [401, true],
      [401, false],
      [401, false],
      [401, false],
      [414, false],
    ]);
    expect(await answers[5].text()).toContain('5000 characters');
  });

  test('a cookie opens nothing at another origin, and a code buys no token', async () => {
    const { browser } = await signedIn(server);
    const [, secret] = /gatehouse_app=([\w-]+)/.exec(await browser.jar.getCookieString(WIKI));
    const cookie = `__Host-gatehouse_app=${secret}; __Host-gatehouse_app_8443=${secret}`;
    const statuses = [WIKI, DOCS, PAY].map(async (origin) => (await ask(`${origin}/`, { cookie })).status);
    expect(await Promise.all(statuses)).toEqual([200, 401, 401]);
    expect((await ask(`${WIKI}/`, { cookie }, '?gatehouse_client=pay')).status).toBe(403);
    expect((await ask('wss://WIKI.example:443/socket', { cookie })).status).toBe(200);

    const code = new URL(await callbackFor(browser, `${DOCS}/`)).searchParams.get('code');
    const form = { grant_type: 'authorization_code', client_id: 'wiki', code };
    expect((await post(server, '/oauth/token', form)).body.error).toBe('invalid_client');
  });

  test('tabs that open at once each get to their own page, with two cookies and one grant among them', async () => {
    const { id, browser } = await signedIn(server, `${PAY}/`);
    const urls = [1, 2, 3, 4, 5].map((tab) => `${WIKI}/tab/${tab}`);
    const starts = await Promise.all(urls.map((url) => browser.send(url)));
    for (const [tab, { headers }] of starts.entries())
      expect(await browser.visit(headers.get('location'))).toMatchObject({ status: 200, url: urls[tab] });
    expect(await browser.jar.getCookies(WIKI)).toHaveLength(2);
    const grants = "select 1 from grants where account_id = $1 and client_id = 'wiki'";
    expect(await server.sql(grants, [id])).toHaveLength(1);
  });

  test('a public path has every header, empty, and cannot be escaped', async () => {
    for (const path of ['/health', '/health?full=1', '/static/', '/static/a%20b/caf%C3%A9.css']) {
      const answer = await ask(WIKI + path);
      expect([path, answer.status, ...Object.values(identityIn(answer))]).toEqual([
        path,
        200,
        ...IDENTITY.map(() => ''),
      ]);
    }
    const tails =
      '.. ../a %2e%2E/a .%2e/a %252e%252e/a ..%2fa ..\\a ..%5ca ..;/a a;b ..%20/a %c0%ae%c0%ae/a %EF%BC%8E%EF%BC%8E/a a%00 a#/b /a';
    const paths =
      '/healthz /health/a /Health /STATIC/a /static //static/a /a/../static/a /a?/static/ /%68ealth';
    for (const path of [...tails.split(' ').map((tail) => `/static/${tail}`), ...paths.split(' ')]) {
      const asNginx = await askForward(server, { 'x-original-url': WIKI + path });
      expect([path, (await ask(WIKI + path)).status, asNginx.status]).toEqual([path, 401, 401]);
    }
  });

  test('a wrong set-up is refused, and explained there and on the app’s page', async () => {
    expect((await ask(`${WIKI}/health`, { 'x-original-url': `${WIKI}/health` })).status).toBe(200);
    for (const [answer, reason] of [
      [await ask(`${WIKI}/admin`, { 'x-original-url': `${WIKI}/health` }), /different requests/],
      [
        await askForward(server, { 'x-original-url': `${WIKI}/a`, 'x-forwarded-uri': '/health' }),
        /different/,
      ],
      [await ask(`${WIKI}/`, { 'x-forwarded-uri': '' }), /did not send X-Forwarded-Uri/],
      [await ask(`${WIKI}/health`, { 'x-forwarded-host': 'wiki.example@evil.example' }), /malformed/],
      [await ask('http://wiki.example/'), /No client lists http:\/\/wiki.example in/],
      [await ask('https://evil.example/'), /No client lists/],
    ])
      expect([answer.status, (await answer.json()).message]).toEqual([403, expect.stringMatching(reason)]);

    const { browser } = await signedIn(server, `${PAY}/`);
    const cookieless = { headers: { cookie: '' } };
    const again = await browser.send(await callbackFor(browser, `${WIKI}/`), cookieless);
    expect(await browser.statusAt((await browser.go(again.headers.get('location'))).url, cookieless)).toBe(
      403,
    );
    expect((await problemsOf('wiki')).slice(0, 4).map(({ error }) => error)).toEqual([
      'cookie_missing',
      'unknown_origin',
      'missing_headers',
      'conflicting_headers',
    ]);
  });

  test('an app is made and edited in the console, and cannot take another’s origin', async () => {
    const { browser } = await inConsole(server, api);
    const form = await (await browser.open('/admin/new/app')).follow('Forward auth');
    const fields = (origins, paths = '') => ({
      client_name: 'Notes',
      'forward_auth.origins': origins,
      'forward_auth.public_paths': paths,
    });
    const create = (...values) => form.submit({ ...fields(...values), client_id: 'notes' }, 'Create app');
    const problemIn = (page) => page.dom.querySelector('.field-problem').text;
    expect(problemIn(await create(WIKI))).toContain('belongs to the client wiki');
    expect(problemIn(await create(''))).toContain('must list the app’s origins');
    expect(problemIn(await create('https://*.notes.test'))).toContain('no path or wildcard');
    expect(problemIn(await create('https://notes.test', '/a/../b'))).toContain('such as /health');

    const made = await create('https://notes.test');
    expect(made.html).toContain('X-Original-URL https://notes.test$request_uri');
    expect((await ask('https://notes.test/open')).status).toBe(401);
    await (await made.follow('Edit')).submit(fields('https://notes.test', '/open'), 'Save');
    expect((await ask('https://notes.test/open')).status).toBe(200);

    const shown = await api('GET clients/notes');
    expect(await api('PATCH clients/notes', shown)).toMatchObject({ hasSecret: false, first_party: true });
    const second = await api('POST clients', { forward_auth: { origins: ['https://NOTES.test:443'] } });
    expect(second.fields['forward_auth.origins']).toContain('belongs to the client notes');
  });

  test('the settings file is refused if two clients claim an origin, or one can also get tokens', () => {
    const parse =
      (...clients) =>
      () =>
        parseSettings(JSON.stringify({ clients }), 'gatehouse.yaml', {}, false);
    const app = (client_id, origin, more) => ({ client_id, forward_auth: { origins: [origin] }, ...more });
    expect(parse(app('a', WIKI), app('b', WIKI))).toThrow(/belongs to the client a/);
    expect(parse(app('a', WIKI, { client_secret: 'secret' }))).toThrow(/cannot go with forward_auth/);
    expect(parse(app('a', 'http://wiki.example'))).toThrow(/not encrypted/);
  });

  test('a password reset ends it, and so does raising the app’s mfa', async () => {
    await api('POST clients', {
      client_id: 'lax-app',
      mfa: 'off',
      forward_auth: { origins: ['https://lax.test'] },
    });
    const [person, browser] = [await registered(server), new ProxiedBrowser(server)];
    const back = await (await browser.visit('https://lax.test/')).submit(credentials(person));
    expect((await browser.visit(back.url)).status).toBe(200);
    await api('PATCH clients/lax-app', { mfa: 'always' });
    expect(await browser.statusAt('https://lax.test/')).toBe(302);

    const own = ProxiedBrowser.of(person.browser);
    expect(await own.visit(`${WIKI}/`)).toMatchObject({ status: 200, url: `${WIKI}/` });
    await resetPassword(server, person);
    expect(await own.statusAt(`${WIKI}/`)).toBe(302);
  });

  test('a username that is another user’s id does not make one that user', async () => {
    const [owner, other] = [await signedIn(server), await registered(server)];
    await api(`PATCH users/${other.id}`, { username: owner.id.toUpperCase() });
    const page = await ProxiedBrowser.of(other.browser).visit(`${WIKI}/`);
    expect([owner.page, page].map(({ headers }) => headers.get('remote-user'))).toEqual([owner.id, other.id]);
  });

  test('mfa and session_max hold', async () => {
    const person = await signedIn(server);
    const { browser } = person;
    clock.advance(MINUTE);
    // On a trusted device, so this sign-in has no second factor.
    const fresh = await (await server.web.open(browser, { prompt: 'login' })).submit(credentials(person));
    expect(fresh.left).toBe(true);
    const back = await typeCode(server, person, await browser.visit('https://vault.test/'));
    expect((await browser.visit(back.url)).status).toBe(200);
    clock.advance(61 * MINUTE);
    expect((await browser.visit('https://vault.test/')).heading).toBe('Sign in');
  });

  test('headers are text, follow the account and the claims hook, and use keeps the session alive', async () => {
    const { id, browser } = await signedIn(server);
    await api('POST groups', { name: 'Ventas 100% ñ' });
    await api(`PATCH users/${id}`, { username: 'josé', groups: ['Ventas 100% ñ'] });
    clock.advance(15 * MINUTE);
    hook.all.length = 0;
    const [answer] = await Promise.all([1, 2, 3].map(() => browser.send(`${WIKI}/`)));
    expect(identityIn(answer)).toMatchObject({
      'remote-user': 'jos%C3%A9',
      'remote-groups': 'Ventas 100%25 %C3%B1',
    });
    expect(hook.all).toHaveLength(1);

    hook.answer = () => ({
      body: { idToken: { name: 'A\r\nRemote-User: root', groups: ['a,admins', ' admins'] } },
    });
    clock.advance(6 * DAY);
    expect(identityIn(await browser.send(`${WIKI}/`))).toMatchObject({
      'remote-name': 'A%0D%0ARemote-User: root',
      'remote-groups': 'a%2Cadmins,%20admins',
    });
    clock.advance(6 * DAY);
    expect(await browser.statusAt(`${WIKI}/`)).toBe(200);
    expect(await browser.visit(`${DOCS}/`)).toMatchObject({ status: 200, url: `${DOCS}/` });

    hook.answer = () => ({ body: { deny: true } });
    clock.advance(15 * MINUTE);
    expect(await browser.statusAt(`${WIKI}/`)).toBe(403);
    expect((await browser.visit(`${WIKI}/`)).heading).toBe('You do not have access to wiki');
    clock.advance(7 * DAY);
    expect((await browser.visit(`${DOCS}/`)).heading).toBe('Sign in');
  });
});
