// Other people's client libraries, unmodified, each in the app of its recipe, driven by Chromium.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as oidc from 'openid-client';
import { post } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { fill, heading, press, useChromium } from '../support/chromium.js';
import { registered } from '../support/people.js';
import { useReceiver } from '../support/receiver.js';
import { eventually } from '../support/wait.js';
import { CLIENT_SECRET, node, useRecipes } from './recipes.js';
import { APACHE_MODULES, findProgram } from './tools.js';

const INVOICES = 'https://invoices.example';
const python = findProgram('python3');

function apache(folder) {
  const modules = 'mpm_event authn_core authz_core authz_user proxy proxy_http auth_openidc'.split(' ');
  const config = [
    ...modules.map((name) => `LoadModule ${name}_module ${APACHE_MODULES}/mod_${name}.so`),
    // Started by root, it serves as nobody.
    'User #65534',
    'Group #65534',
    'ServerName localhost',
    'StartServers 1',
    'PidFile pid',
    'DefaultRuntimeDir .',
    'ErrorLog "|/bin/cat"',
    'Include site.conf',
  ];
  writeFileSync(join(folder, 'httpd.conf'), config.join('\n'));
  return [findProgram('apache2'), '-d', folder, '-f', 'httpd.conf', '-DFOREGROUND'];
}

const apps = {
  'openid-client': { port: 4001, program: node('app.js') },
  'oidc-client-ts': {
    port: 4002,
    program: (_, port) => [python, '-m', 'http.server', '--bind', '127.0.0.1', port],
    refreshesByItself: true,
    signOut: (page) => press(page, 'Sign out'),
  },
  authjs: { port: 4003, program: node('app.js'), button: 'Sign in with Gatehouse' },
  'express-openid-connect': { port: 4004, program: node('app.js') },
  apache: {
    port: 4006,
    program: apache,
    signOut: (page, home) => page.goto(`${home}oidc?logout=${encodeURIComponent(home)}`),
  },
  authlib: { port: 4007, program: () => [python, 'app.py'] },
};

const behindApache = await useReceiver(({ headers }) => ({
  body: `Signed in as ${headers.oidc_claim_email}`,
}));
const { server, calls, url, start } = await useRecipes(
  [...Object.keys(apps), 'express-oauth2-jwt-bearer'].map((name) => `clients/${name}`),
  {
    ports: { 4200: behindApache.port },
    clients: [{ client_id: 'invoices-web', apis: [INVOICES] }],
    // Each app refreshes a token that has less than a minute left, so none has to be waited for.
    tokens: { access: '55s' },
  },
);
const chromium = useChromium();

/** An app that is running, and someone with an account who is signed out, on a trusted device. */
async function visit(name, edit) {
  const { port, program, button, signOut = (page, home) => page.goto(`${home}logout`) } = apps[name];
  const home = url(`http://localhost:${port}/`);
  const [, person, page] = await Promise.all([
    start(`clients/${name}`, port, program, edit),
    registered(server),
    chromium.open(),
  ]);
  const device = (await person.browser.jar.getCookies(server.issuer)).find(({ key }) =>
    key.includes('device'),
  );
  await page.context().addCookies([{ name: device.key, value: device.value, url: server.issuer }]);
  const app = {
    home,
    person,
    page,
    open: () => page.goto(home, { waitUntil: 'commit' }),
    signOut: () => signOut(page, home),
    showsPerson: () => page.getByText(`Signed in as ${person.email}`).waitFor(),
    async asksForPassword() {
      if (button) await press(page, button);
      await heading(page, 'Sign in');
    },
    async typePassword() {
      await fill(page, { username: person.email, 'current-password': person.password });
      await press(page, 'Sign in');
    },
    async signIn() {
      await app.open();
      await app.asksForPassword();
      await app.typePassword();
      await app.showsPerson();
    },
  };
  return app;
}

const tokenCalls = () => calls.filter((call) => call.url === '/oauth/token');

async function userinfoStatus({ access_token }) {
  return (await post(server, '/oauth/userinfo', { access_token })).status;
}

test.each(Object.keys(apps))(
  '%s signs in, refreshes, signs out, and notices a sign-out elsewhere',
  async (name) => {
    const app = await visit(name);
    await app.signIn();

    if (!apps[name].refreshesByItself) {
      for (let visits = 0; visits < 2; visits++) await app.page.reload();
    }
    await eventually(() => tokenCalls().length >= 3, 'two refreshes');
    await app.showsPerson();
    const [first, ...refreshes] = tokenCalls();
    expect(first).toMatchObject({ status: 200, form: { grant_type: 'authorization_code' } });
    expect(
      refreshes.filter(({ status, form }) => status !== 200 || form.grant_type !== 'refresh_token'),
    ).toEqual([]);
    // The app has kept a successor. One that sent its first token for ever would pass until the grace time was over.
    expect(refreshes.at(-1).form.refresh_token).not.toBe(first.answer.refresh_token);
    expect(await userinfoStatus(first.answer)).toBe(200);

    await app.signOut();
    await app.asksForPassword();
    expect(await userinfoStatus(first.answer)).toBe(401);

    await app.typePassword();
    await app.showsPerson();
    const elsewhere = await new Browser(server).open(
      `/oauth/logout?id_token_hint=${tokenCalls().at(-1).answer.id_token}`,
    );
    expect((await elsewhere.press('Sign out')).heading).toBe('You are signed out');
    // Apache learns of it by the back channel alone: a refresh that fails does not end its session.
    await server.settled();
    if (!apps[name].refreshesByItself) await app.open();
    await app.asksForPassword();
    expect(app.page.errors).toEqual([]);
  },
);

test.each([
  ['express-openid-connect', /^.*response_type: 'code'.*$/m, /response_type.{1,4}code/],
  ['apache', /^.*OIDCPKCEMethod.*$/m, /OIDCPKCEMethod S256/],
  ['authlib', /^.*code_challenge_method.*$/m, /code_challenge_method.*S256/],
])('%s, without its one setting, is told which it is', async (name, setting, advice) => {
  const { page, home, open } = await visit(name, (text) => text.replace(setting, ''));
  const paramsOf = (request) => new URLSearchParams(request.postData() ?? new URL(request.url()).search);
  server.logs.length = 0;
  const [callback] = await Promise.all([
    page.waitForRequest((request) => request.url().startsWith(home) && paramsOf(request).has('error')),
    open(),
  ]);
  expect(paramsOf(callback).get('error_description')).toMatch(advice);
  // Only Authlib shows a developer that description.
  expect(server.logs.join('')).toMatch(advice);
  expect(tokenCalls()).toEqual([]);
});

test("Apache tells the app behind it who is calling, and drops the caller's own word for it", async () => {
  const app = await visit('apache');
  await app.page.setExtraHTTPHeaders({
    'OIDC-User-Id': 'forged',
    OIDC_User_Id: 'forged',
    OIDC_CLAIM_roles: 'forged',
    'OIDC-CLAIM-name': 'forged',
  });
  await app.signIn();
  const { headers } = behindApache.all.at(-1);
  expect(headers).toMatchObject({ 'oidc-user-id': app.person.id, oidc_claim_roles: 'user' });
  expect(JSON.stringify(headers)).not.toContain('forged');
});

describe('express-oauth2-jwt-bearer', () => {
  const invoices = url('http://localhost:4005/invoices');
  const startApi = (edit) => start('clients/express-oauth2-jwt-bearer', 4005, node('app.js'), edit);
  const ask = ({ access_token }) => fetch(invoices, { headers: { authorization: `Bearer ${access_token}` } });
  const tokensFor = async ({ browser }, scope) =>
    (await (await server.app('invoices-web')).open(browser, { scope })).tokens();

  test.each([
    ['on its defaults', undefined],
    ['in its strict mode, which checks RFC 9068', (text) => text.replace('auth({', 'auth({ strict: true,')],
  ])('%s, it serves a person and a machine, and no token that is not meant for it', async (_, edit) => {
    const [person] = await Promise.all([registered(server), startApi(edit)]);
    const tokens = await tokensFor(person, 'openid invoices:read');
    const refreshed = await (await server.app('invoices-web')).refresh(tokens);
    expect(await (await ask(refreshed)).json()).toEqual({ owner: person.id, invoices: [] });

    const machine = {
      grant_type: 'client_credentials',
      client_id: 'invoices-job',
      client_secret: CLIENT_SECRET,
    };
    expect((await (await ask((await post(server, '/oauth/token', machine)).body)).json()).owner).toBe(
      'invoices-job',
    );

    expect((await ask(await tokensFor(person, 'openid'))).status).toBe(403);
    expect((await ask(person.tokens)).status).toBe(401);
    expect((await ask({ access_token: tokens.id_token })).status).toBe(401);

    // As its recipe warns, it hears of no revocation.
    await person.browser.open(server.web.signOutUrl(person.tokens));
    expect([await userinfoStatus(refreshed), (await ask(refreshed)).status]).toEqual([401, 200]);
  });

  test('it takes a DPoP token with its proof, and not as a bearer token', async () => {
    const [{ config }] = await Promise.all([server.app('invoices-job'), startApi()]);
    const job = new oidc.Configuration(config.serverMetadata(), 'invoices-job', CLIENT_SECRET);
    oidc.allowInsecureRequests(job);
    const DPoP = oidc.getDPoPHandle(job, await oidc.randomDPoPKeyPair());
    const tokens = await oidc.clientCredentialsGrant(job, {}, { DPoP });
    const proved = await oidc.fetchProtectedResource(
      job,
      tokens.access_token,
      new URL(invoices),
      'GET',
      null,
      undefined,
      { DPoP },
    );
    expect([proved.status, (await ask(tokens)).ok]).toEqual([200, false]);
  });
});
