import { randomUUID } from 'node:crypto';
import { Browser } from './browser.js';
import { newPerson } from './people.js';
import { CLIENT, startStandIns } from './stand-in-providers.js';

/** One stand-in OpenID provider for a whole file. Await it at the top, so that it can stand in the server's settings. */
export async function useSocialLogin() {
  const standIns = await startStandIns();
  afterAll(() => standIns.stop());

  async function comeBack(left, { claims }) {
    standIns.next = { claims };
    const back = (await fetch(left.url, { redirect: 'manual' })).headers.get('location');
    return left.browser.open(back, left.request);
  }

  const social = {
    upstreams: [{ id: 'corp', type: 'google', label: 'Corp', issuer: standIns.url, ...CLIENT }],

    async signIn(server, who, { browser = new Browser(server), app = server.web, params } = {}) {
      return comeBack(await (await app.open(browser, params)).press('Continue with Corp'), who);
    },

    /** Someone whose account was made by social login. */
    async registered(server) {
      const { email } = newPerson();
      const who = {
        email,
        claims: { sub: randomUUID(), email, email_verified: true, hd: 'example.com', name: 'Ana Silva' },
      };
      const page = await social.signIn(server, who);
      const tokens = await page.tokens();
      return { ...who, browser: page.browser, tokens, id: tokens.claims().sub };
    },

    async link(person) {
      const who = { ...person, claims: { sub: randomUUID(), name: 'Ana Silva' } };
      await comeBack(await (await person.browser.open('/account/providers/corp/connect')).submit(), who);
      return who;
    },
  };
  return social;
}
