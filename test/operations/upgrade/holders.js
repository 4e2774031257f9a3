// Acts as the users and apps that hold a recording's cookies, credentials and tokens.
import { createPrivateKey } from 'node:crypto';
import { decodeJwt } from 'jose';
import { connectApp, EVERYTHING, post } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { Authenticator } from '../../support/factors.js';
import { jsonApi } from '../../support/json-api.js';

/** Who signed in, in which session, how and when. */
export function signInOf(token) {
  const { sub, sid, acr, amr, auth_time } = decodeJwt(token);
  return { sub, sid, acr, amr, auth_time };
}

export function passkeyOf({ id, key }) {
  const keys = { privateKey: createPrivateKey({ key, format: 'jwk' }) };
  return Object.assign(new Authenticator(), { id: Buffer.from(id, 'base64url'), keys });
}

export function actingOn(server, { provider, texts }) {
  const usesJsonApi = ({ client_id }) => clientOf(client_id).auth_api;
  const clientOf = (id) =>
    [...server.settings.clients, ...Object.values(server.held.clients)].find(
      ({ client_id }) => client_id === id,
    );
  const apps = {};
  const appOf = (id) => (apps[id] ??= connectApp({ ...server, settings: { clients: [clientOf(id)] } }, id));

  async function browserOf({ cookies }) {
    const browser = new Browser(server);
    for (const cookie of cookies) await browser.jar.setCookie(cookie, server.issuer);
    return browser;
  }

  /** Gives the tokens that replace these. */
  async function refresh(tokens) {
    const { client_id } = tokens;
    if (!usesJsonApi(tokens)) return { client_id, ...(await (await appOf(client_id)).refresh(tokens)) };
    const answer = await jsonApi(server, client_id).refresh({ refreshToken: tokens.refresh_token });
    if (answer.status !== 200) throw new Error(`The refresh was refused with ${answer.code}`);
    return { client_id, access_token: answer.accessToken, refresh_token: answer.refreshToken };
  }

  /** `works` or `ended`, or else the uses that still work. It uses up the refresh token. */
  async function stateOf(tokens) {
    if (usesJsonApi(tokens)) {
      const api = jsonApi(server, tokens.client_id);
      const me = await api.as({ accessToken: tokens.access_token }).get('me');
      const refreshed = await api.refresh({ refreshToken: tokens.refresh_token });
      const both = `me ${me.status}, refresh ${refreshed.status}`;
      return { 'me 200, refresh 200': 'works', 'me 401, refresh 401': 'ended' }[both] ?? both;
    }
    const uses = (await (await appOf(tokens.client_id)).stillWorks(tokens)).join(', ');
    return { [EVERYTHING.join(', ')]: 'works', '': 'ended' }[uses] ?? uses;
  }

  return {
    appOf,
    browserOf,
    refresh,
    stateOf,

    /** `stateOf` for each of several, by name. */
    async statesOf(named) {
      const states = {};
      for (const [name, tokens] of Object.entries(named)) states[name] = await stateOf(tokens);
      return states;
    },

    /** Whether an app is sent a code, with no page shown. */
    async isSignedIn(session) {
      const page = await server.web.open(await browserOf(session));
      return page.left && 'code' in page.params;
    },

    redeem({ client_id = 'web', code, verifier }) {
      const { client_secret, redirect_uris } = clientOf(client_id);
      return post(server, '/oauth/token', {
        grant_type: 'authorization_code',
        client_id,
        client_secret,
        redirect_uri: redirect_uris[0],
        code,
        code_verifier: verifier,
      });
    },

    async bySocialLogin(label, who) {
      const left = await (await server.web.open(new Browser(server))).press(`Continue with ${label}`);
      provider.next = who;
      const answer = await fetch(left.url, { redirect: 'manual' });
      return left.browser.open(answer.headers.get('location'), left.request);
    },

    async byPasskey(passkey) {
      const form = await server.web.open(new Browser(server));
      return form.submit({ credential: passkeyOf(passkey).get(form) }, 'Sign in with a passkey');
    },

    textedCode: async () => JSON.parse((await texts.next(({ body }) => JSON.parse(body).code)).body).code,
  };
}

/** Presses the button on the account page that has this accessible name. */
export async function pressInAccount(browser, label) {
  const page = await browser.open('/account');
  const button = page.dom
    .querySelectorAll('button')
    .find(({ attributes }) => attributes['aria-label'] === label);
  if (!button) throw new Error(`No button "${label}" on "${page.heading}"`);
  const form = button.closest('form');
  const fields = form.querySelectorAll('input').map(({ attributes }) => [attributes.name, attributes.value]);
  const action = new URL(form.getAttribute('action'), page.url).href;
  return browser.go(action, { method: 'POST', body: new URLSearchParams(fields) });
}
