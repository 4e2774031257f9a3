import * as oidc from 'openid-client';
import type { ClientSettings } from '../../config/client-schema.ts';

export interface Tokens {
  accessToken: string;
  idToken: string;
  refreshToken: string;
}

export interface PendingSignIn {
  state: string;
  nonce: string;
  verifier: string;
}

/** An ordinary relying party: it knows Gatehouse only by discovery, over HTTP, as any app would. */
export class DemoApp {
  #configuration?: oidc.Configuration;

  constructor(
    private readonly issuer: string,
    private readonly client: ClientSettings,
    /** Where this process listens. In a container that is not the issuer's port. */
    private readonly ownOrigin: string,
  ) {}

  async beginSignIn(prompt?: 'create'): Promise<{ url: string; pending: PendingSignIn }> {
    const pending = {
      state: oidc.randomState(),
      nonce: oidc.randomNonce(),
      verifier: oidc.randomPKCECodeVerifier(),
    };
    const url = oidc.buildAuthorizationUrl(await this.#discover(), {
      redirect_uri: `${this.issuer}/demo/callback`,
      scope: 'openid profile email',
      state: pending.state,
      nonce: pending.nonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(pending.verifier),
      code_challenge_method: 'S256',
      ...(prompt && { prompt }),
    });
    return { url: url.href, pending };
  }

  async finishSignIn(query: string, { state, nonce, verifier }: PendingSignIn): Promise<Tokens> {
    const callback = new URL(`${this.issuer}/demo/callback?${query}`);
    const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier };
    return tokensOf(await oidc.authorizationCodeGrant(await this.#discover(), callback, checks));
  }

  async refresh({ refreshToken }: Tokens): Promise<Tokens> {
    return tokensOf(await oidc.refreshTokenGrant(await this.#discover(), refreshToken));
  }

  async userinfo({ accessToken }: Tokens, subject: string): Promise<object> {
    return oidc.fetchUserInfo(await this.#discover(), accessToken, subject);
  }

  async isSignedIn({ refreshToken }: Tokens): Promise<boolean> {
    return (await oidc.tokenIntrospection(await this.#discover(), refreshToken)).active;
  }

  async signOutUrl({ idToken }: Tokens): Promise<string> {
    const params = { id_token_hint: idToken, post_logout_redirect_uri: `${this.issuer}/demo` };
    return oidc.buildEndSessionUrl(await this.#discover(), params).href;
  }

  async #discover(): Promise<oidc.Configuration> {
    const { origin } = new URL(this.issuer);
    return (this.#configuration ??= await oidc.discovery(
      new URL(this.issuer),
      this.client.client_id,
      this.client.client_secret,
      undefined,
      {
        execute: [oidc.allowInsecureRequests],
        [oidc.customFetch]: (url, options) => fetch(url.replace(origin, this.ownOrigin), options),
      },
    ));
  }
}

/** The OAuth error code, if Gatehouse refused the call. */
export function refusalOf(error: unknown): string | undefined {
  if (error instanceof oidc.WWWAuthenticateChallengeError)
    return error.cause[0]?.parameters.error ?? 'invalid_token';
  if (error instanceof oidc.ResponseBodyError || error instanceof oidc.AuthorizationResponseError)
    return error.error;
  return error instanceof oidc.ClientError && error.code === 'OAUTH_INVALID_RESPONSE'
    ? 'invalid_response'
    : undefined;
}

function tokensOf({ access_token, id_token = '', refresh_token = '' }: oidc.TokenEndpointResponse): Tokens {
  return { accessToken: access_token, idToken: id_token, refreshToken: refresh_token };
}
