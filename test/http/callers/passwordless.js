import { Browser } from '../../support/browser.js';
import { askForCode, codeMail, signInByCode, verifyByApi } from '../../support/codes.js';
import { Authenticator, withOptions } from '../../support/factors.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import { newPerson } from '../../support/people.js';
import { at } from './parts.js';

const PASSKEYS = { sign_in: { methods: ['passkey'] } };

export const passwordlessClients = [
  { client_id: 'codes', sign_in: { methods: ['email_code'] } },
  { client_id: 'passkeys', ...PASSKEYS },
  apiClient('passkey-app', 'body', PASSKEYS),
];

/** People on their way in with a code, a magic link or a passkey alone. */
export function passwordlessCallers({ server, mobile, one, equipped, linked }) {
  const signingIn = (page, more) => ({
    ...at(page),
    ids: () => [new URL(page.url).pathname.split('/')[2]],
    ...more,
  });
  const atStart = async () => signingIn(await (await server.app('codes')).open(new Browser(server)));
  const atSignUp = async () =>
    signingIn(await (await server.app('codes')).open(new Browser(server), { prompt: 'create' }));
  const asked = async (who = newPerson()) => askForCode(server, who, { app: await server.app('codes') });
  const atCode = async () => signingIn(await asked());
  async function withLink() {
    const who = newPerson();
    const { browser } = await asked(who);
    return linked((await codeMail(server, who)).link, browser);
  }
  async function atCreation() {
    const form = await signInByCode(server, newPerson(), { app: await server.app('passkeys') });
    const page = await form.submit({ firstName: 'Ana' });
    return signingIn(page, { fields: { credential: new Authenticator().create(page) }, once: true });
  }

  async function creatingInApp() {
    const app = jsonApi(server, 'passkey-app');
    const { registerToken } = await verifyByApi(server, app, newPerson());
    const { mfaToken } = await app.post('register', { registerToken, firstName: 'Ana' });
    const options = await app.post('passkey/creation-options', { mfaToken });
    const credential = JSON.parse(new Authenticator().create(withOptions(server, options)));
    return { headers: { 'x-client-id': 'passkey-app' }, values: { mfaToken, credential }, once: true };
  }
  async function signingInInApp() {
    const { flowToken, options } = await mobile.post('passkey/options');
    const credential = JSON.parse((await one(equipped)).passkey.get(withOptions(server, options)));
    return { values: { flowToken, credential }, once: true };
  }

  return [
    [/ \/sign-in\/:uid\/send-code$/, atStart],
    [/ \/sign-in\/:uid\/sign-up$/, atSignUp],
    [/ \/sign-in\/:uid\/(enter-code|send-code-again)$/, atCode],
    [/ \/sign-in\/:uid\/create-passkey$/, atCreation],
    [/ \/magic-link$/, withLink],
    [/ \/v1\/auth\/passkey\/creat/, creatingInApp],
    [/ \/v1\/auth\/passkey\//, signingInInApp],
  ];
}
