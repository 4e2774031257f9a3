import { post } from '../../support/app.js';
import { newKey } from '../../support/client-keys.js';
import { askForward, forwardClient, forwardedHeaders } from '../../support/forward-auth.js';
import { ORDERS } from '../../support/settings.js';
import { asClient, at, bearer, queryOf, unset } from './parts.js';

export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';

const PROXIED = 'https://proxied.example';
export const proxiedClient = forwardClient('proxied', { origins: [PROXIED], public_paths: ['/health'] });

const AUTHORIZATION = unset(
  'prompt max_age login_hint id_token_hint acr_values ui_locales resource audience response_mode request request_uri registration claims dpop_jkt',
);

/** Apps, devices and gateways. */
export function protocolCallers({
  server,
  clientKey,
  one,
  person,
  equipped,
  devicePage,
  newTokens,
  clientFields,
}) {
  /** Where a sign-in hands the browser back to oidc-provider. */
  async function resuming(page, label) {
    let [url, options] = page.form({}, label);
    for (; url.includes('/sign-in/'); options = {})
      url = new URL((await page.browser.send(url, options)).headers.get('location'), url).href;
    return {
      browser: page.browser,
      ids: () => [new URL(url).pathname.split('/').at(-1)],
      fields: queryOf(url),
    };
  }
  const deviceCode = async () =>
    (await post(server, '/oauth/device', { client_id: 'tv', scope: 'openid' })).body;
  const userCode = async () => (await deviceCode()).user_code;
  const consentPage = async () =>
    (await server.app('partner')).open((await one(person)).browser, { prompt: 'consent' });
  const authorization = async () => ({ ...AUTHORIZATION, ...queryOf((await server.web.request()).url) });
  const TOKEN = unset('scope resource audience client_id');
  const grants = [
    async function authorizationCode() {
      const { params, request } = await server.web.open((await one(person)).browser);
      const [redirect_uri] = server.web.client.redirect_uris;
      const fields = { grant_type: 'authorization_code', code: params.code, code_verifier: request.verifier };
      return asClient('web', { ...TOKEN, ...fields, redirect_uri }, { once: true });
    },
    async function refreshToken() {
      const { refresh_token } = await newTokens();
      return asClient('web', { ...TOKEN, grant_type: 'refresh_token', refresh_token }, { once: true });
    },
    async function device() {
      return {
        fields: { grant_type: DEVICE_GRANT, client_id: 'tv', device_code: (await deviceCode()).device_code },
      };
    },
    async function signedAssertionAndDPoP() {
      const [key, sign] = [await newKey(), () => clientKey.assertion(server, 'signer')];
      const client_assertion = async () => (await sign()).client_assertion;
      return {
        headers: { dpop: () => key.proof('POST', `${server.issuer}/oauth/token`) },
        fields: { ...TOKEN, ...(await sign()), client_assertion, grant_type: 'client_credentials' },
      };
    },
  ];
  const aboutToken = (kind) => async () =>
    asClient('web', { token: (await newTokens())[kind], token_type_hint: kind });

  return [
    [
      /^OPTIONS /,
      () => ({ headers: { origin: 'https://cdn.example', 'access-control-request-method': 'POST' } }),
    ],
    [
      / \/oauth\/authorize$/,
      async () => ({ browser: (await one(person)).browser, fields: await authorization() }),
    ],
    [/ \/oauth\/authorize\//, async () => resuming(await consentPage(), 'Allow')],
    [/ \/oauth\/par$/, async () => asClient('web', await authorization())],
    [/ \/oauth\/token$/, { each: grants }],
    [/ \/oauth\/(introspect|revoke)$/, { each: [aboutToken('access_token'), aboutToken('refresh_token')] }],
    [
      / \/oauth\/userinfo$/,
      async () => ({
        headers: bearer((await newTokens()).access_token),
        fields: unset('scope access_token'),
      }),
    ],
    [/ \/oauth\/device$/, () => ({ fields: { ...AUTHORIZATION, client_id: 'tv', scope: 'openid' } })],
    [
      / \/oauth\/register$/,
      () => ({ isJson: true, fields: { ...clientFields, ...unset('response_types client_uri logo_uri') } }),
    ],
    [
      / \/oauth\/register\//,
      async () => {
        const metadata = { client_name: 'Notes', redirect_uris: ['https://notes.example/callback'] };
        const answer = await fetch(`${server.issuer}/oauth/register`, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify(metadata),
        });
        const { client_id, registration_access_token } = await answer.json();
        return {
          headers: bearer(registration_access_token),
          ids: () => [client_id],
          isJson: true,
          fields: { ...metadata, client_id },
          once: true,
        };
      },
    ],
    [
      /^GET \/oauth\/logout\/confirm$/,
      async () => {
        const { headers } = await askForward(server, forwardedHeaders(`${PROXIED}/.gatehouse/sign-out`));
        return { browser: (await one(person)).browser, fields: queryOf(headers.get('location')) };
      },
    ],
    [/ \/oauth\/logout\/confirm$/, async () => at(await (await person()).browser.open('/oauth/logout'))],
    [
      / \/oauth\/logout$/,
      async () => {
        const fields = {
          ...unset('state ui_locales logout_hint'),
          ...queryOf(server.web.signOutUrl(await newTokens())),
        };
        return { browser: (await one(equipped)).browser, fields };
      },
    ],
    [/ \/device$/, async () => ({ ...at(await devicePage()), fields: { user_code: userCode } })],
    [
      / \/device\/:/,
      async () => resuming(await (await devicePage()).submit({ user_code: await userCode() }), 'Allow'),
    ],

    [
      / \/v1\/gateway\/verify$/,
      async () => ({
        headers: bearer((await newTokens()).access_token),
        fields: { ...unset('scope role'), audience: ORDERS },
      }),
    ],
    [
      / \/v1\/gateway\/forward$/,
      () => ({ headers: forwardedHeaders(`${PROXIED}/health`), fields: unset('redirect gatehouse_client') }),
    ],
    [
      / \/v1\/gateway\//,
      () => asClient('orders-api', {}, { ids: async () => [(await newTokens()).claims().sid] }),
    ],
  ];
}
