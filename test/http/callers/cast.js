import { randomUUID } from 'node:crypto';
import { Browser } from '../../support/browser.js';
import { withPasskey, withTotp } from '../../support/factors.js';
import { jsonApi } from '../../support/json-api.js';
import { newPerson, registered } from '../../support/people.js';
import { at, queryOf, unset } from './parts.js';

const CLIENT_SETTINGS = unset(
  'client_name redirect_uris post_logout_redirect_uris allowed_origins grant_types scope apis mfa tokens jwks jwks_uri application_type token_endpoint_auth_method backchannel_logout_uri',
);

/** The people and steps that callers of several kinds need. `one` makes a thing once, for all who ask. */
export function createCast(server, { standIns, clientKey }) {
  const mobile = jsonApi(server);
  const shared = new Map();
  const one = (make) => shared.get(make) ?? shared.set(make, make()).get(make);
  const forget = (make) => shared.delete(make);
  const person = () => registered(server);
  const mobileUser = () => mobile.registered();

  /** The URL to which the identity provider sends a new user back. */
  async function answerTo(left) {
    standIns.next = { claims: { sub: randomUUID(), email: newPerson().email, name: 'Ana Silva' } };
    return (await fetch(left.url, { redirect: 'manual' })).headers.get('location');
  }
  async function equipped() {
    const who = await person();
    await who.browser.open(
      await answerTo(await (await who.browser.open('/account/providers/google/connect')).submit()),
    );
    await (await (await server.app('partner')).open(who.browser)).press('Allow');
    return withPasskey(await withTotp(who));
  }

  const devicePage = async () => (await one(person)).browser.open('/device');

  const newTokens = async () => (await server.web.open((await one(person)).browser)).tokens();
  async function linked(link, browser = new Browser(server)) {
    const page = await browser.open(link);
    const { csrf } = at(page.input('csrf') ? page : await browser.open('/device'));
    return { browser, csrf, pages: [page], fields: queryOf(link), once: true };
  }
  const clientFields = { ...CLIENT_SETTINGS, client_name: 'An app', redirect_uris: [`${standIns.url}/back`] };

  return {
    server,
    standIns,
    clientKey,
    mobile,
    one,
    forget,
    person,
    mobileUser,
    equipped,
    answerTo,
    devicePage,
    newTokens,
    linked,
    clientFields,
  };
}
