import * as oidc from 'openid-client';
import type { UpstreamSettings } from '../../server/config/upstream-schema.ts';
import type { ExternalUser } from '../../server/directory/users/identity.ts';
import { SECOND } from '../../server/kernel/clock.ts';
import type { Provider } from '../../server/sign-in/methods/upstream/provider.ts';
import {
  authorizationUrl,
  clientAuthentication,
  isPlain,
  reach,
  textIn,
  TIMEOUT_SECONDS,
} from './relying-party.ts';

/** How one OpenID provider differs from another. */
export interface Dialect {
  issuer: string;
  fetch?: oidc.CustomFetch;
  parameters(maxAge: number | undefined): Record<string, string>;
  /** Reads an ID token that has passed every check, or refuses it. */
  read(
    claims: oidc.IDToken,
    userinfo: () => Promise<Claims | undefined>,
  ): ExternalUser | Promise<ExternalUser>;
}

type Claims = Record<string, unknown>;

export function personOf(token: oidc.IDToken, claims: Claims = token): ExternalUser {
  const [email, name, givenName] = [claims.email, claims.name, claims.given_name].map(textIn);
  return {
    issuer: token.iss,
    subject: token.sub,
    label: email ?? textIn(claims.preferred_username) ?? name,
    email,
    // Some providers send it as text.
    emailVerified: claims.email_verified === true || claims.email_verified === 'true',
    givenName: givenName ?? name,
    familyName: givenName && textIn(claims.family_name),
    picture: textIn(claims.picture),
    authenticatedAt: token.auth_time === undefined ? undefined : token.auth_time * SECOND,
  };
}

export function openIdProvider(upstream: UpstreamSettings, redirectUri: string, dialect: Dialect): Provider {
  let known: oidc.Configuration | undefined;
  let asking: Promise<oidc.Configuration> | undefined;

  const discover = (): Promise<oidc.Configuration> =>
    (asking ??= oidc
      .discovery(new URL(dialect.issuer), upstream.client_id, undefined, clientAuthentication(upstream), {
        timeout: TIMEOUT_SECONDS,
        execute: [
          oidc.enableNonRepudiationChecks,
          ...(isPlain(upstream) ? [oidc.allowInsecureRequests] : []),
        ],
        [oidc.customFetch]: dialect.fetch ?? reach,
      })
      .then((configuration) => (known = configuration))
      .finally(() => (asking = undefined)));

  return {
    // Asking each time finds a provider that is down while the user is still on our page, and finds new keys.
    authorizationUrl: async (checks, maxAge) =>
      authorizationUrl(await discover(), checks, {
        ...dialect.parameters(maxAge),
        redirect_uri: redirectUri,
        scope: 'openid profile email',
        nonce: checks.nonce,
      }),

    async identify(query, { state, nonce, verifier }) {
      const configuration = known ?? (await discover());
      const tokens = await oidc.authorizationCodeGrant(configuration, new URL(`${redirectUri}?${query}`), {
        expectedState: state,
        expectedNonce: nonce,
        pkceCodeVerifier: verifier,
      });
      // With a nonce expected, the library refuses an answer that has no ID token.
      const claims = tokens.claims() as oidc.IDToken;
      // It only fills in a form, so a sign-in does not fail for want of it.
      return dialect.read(claims, () =>
        oidc.fetchUserInfo(configuration, tokens.access_token, claims.sub).catch(() => undefined),
      );
    },
  };
}
