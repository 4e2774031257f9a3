import * as oidc from 'openid-client';

/** Sends what is meant for the issuer to the server under test, as a TLS proxy would, and nothing anywhere else. */
export function fetchVia({ issuer, origin }, url, options) {
  const { origin: asked, pathname, search } = new URL(url);
  if (asked !== new URL(issuer).origin) throw new Error(`${url} is not the server under test`);
  return fetch(origin + pathname + search, options);
}

/** A relying party on openid-client. Nothing listens at its redirect URI: the test hands it the browser's last URL. */
export async function connectApp(server, clientId) {
  const client = server.settings.clients.find(({ client_id }) => client_id === clientId);
  const secret = client.client_secret;
  const config = await oidc.discovery(
    new URL(server.issuer),
    clientId,
    secret,
    secret ? undefined : oidc.None(),
    {
      execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
      [oidc.customFetch]: (url, options) => fetchVia(server, url, options),
    },
  );

  const app = {
    config,
    client,

    /** Begins a sign-in. `finish` takes the page at which the browser left Gatehouse. */
    async request(params = {}) {
      const verifier = oidc.randomPKCECodeVerifier();
      const all = {
        redirect_uri: client.redirect_uris[0],
        scope: 'openid profile email',
        state: oidc.randomState(),
        code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
        ...params,
      };
      const nonce = all.scope?.includes('openid') ? oidc.randomNonce() : undefined;
      const given = Object.entries({ ...all, nonce }).flatMap(([name, value]) =>
        [value ?? []].flat().map((one) => [name, one]),
      );
      const checks = {
        expectedState: all.state,
        expectedNonce: nonce,
        pkceCodeVerifier: all.code_challenge && verifier,
      };
      return {
        url: oidc.buildAuthorizationUrl(config, new URLSearchParams(given)).href,
        verifier,
        state: all.state,
        finish(page, more) {
          if (!page.left)
            throw new Error(`The browser is still at "${page.heading}" (${page.status}): ${page.alert}`);
          return oidc.authorizationCodeGrant(config, new URL(page.url), checks, more);
        },
      };
    },

    /** Opens the sign-in in a browser. Pages that follow from it have `tokens()`. */
    async open(browser, params) {
      const request = await app.request(params);
      return browser.open(request.url, request);
    },

    refresh: (tokens, params) => oidc.refreshTokenGrant(config, tokens.refresh_token, params),
    userinfo: (tokens) => oidc.fetchUserInfo(config, tokens.access_token, oidc.skipSubjectCheck),
    introspect: (token) => oidc.tokenIntrospection(config, token),
    revoke: (token) => oidc.tokenRevocation(config, token),
    machineToken: (params) => oidc.clientCredentialsGrant(config, params),

    signOutUrl: (tokens, more) =>
      oidc.buildEndSessionUrl(config, {
        ...(tokens && { id_token_hint: tokens.id_token }),
        post_logout_redirect_uri: client.post_logout_redirect_uris[0],
        ...more,
      }).href,

    /** Which of the ways to use a set of tokens still work. It uses up the refresh token. */
    async stillWorks(tokens) {
      const refused = (error) =>
        error.status === 401 || error.error === 'invalid_grant' ? false : Promise.reject(error);
      const checks = {
        introspection: (await app.introspect(tokens.access_token)).active,
        userinfo: await app.userinfo(tokens).catch(refused),
        refreshIntrospection: (await app.introspect(tokens.refresh_token)).active,
        refresh: await app.refresh(tokens).catch(refused),
      };
      return Object.keys(checks).filter((name) => checks[name]);
    },
  };
  return app;
}

export const EVERYTHING = ['introspection', 'userinfo', 'refreshIntrospection', 'refresh'];

/** A raw call to an endpoint, for what a well-behaved library would not send. */
export async function post(server, path, form, headers = {}) {
  const response = await fetchVia(server, server.issuer + path, {
    method: 'POST',
    body: new URLSearchParams(form),
    headers,
  });
  const text = await response.text();
  return { status: response.status, headers: response.headers, body: text && JSON.parse(text) };
}
