import * as oidc from 'openid-client';
import { z } from 'zod';
import type { UpstreamSettings } from '../../server/config/upstream-schema.ts';
import { baseOf } from '../../server/sign-in/methods/upstream/presets.ts';
import { ProviderError, type Provider } from '../../server/sign-in/methods/upstream/provider.ts';
import {
  authorizationUrl,
  clientAuthentication,
  isPlain,
  reach,
  textIn,
  TIMEOUT_SECONDS,
} from './relying-party.ts';

const user = z.object({
  id: z.int(),
  login: z.string(),
  name: z.string().nullish(),
  avatar_url: z.unknown().optional(),
});
const emails = z.array(z.object({ email: z.string(), primary: z.boolean(), verified: z.boolean() }));

/** GitHub's own clouds have a host for the API. Enterprise Server has a path. */
function apiOf(base: string): string {
  const { host } = new URL(base);
  return /^(github|.+\.ghe)\.com$/.test(host) ? `https://api.${host}` : `${base}/api/v3`;
}

/** GitHub's web flow is plain OAuth 2, and its REST API says who signed in. */
export function gitHubProvider(upstream: UpstreamSettings, redirectUri: string): Provider {
  const base = baseOf(upstream);
  const server = {
    issuer: `${base}/login/oauth`,
    authorization_endpoint: `${base}/login/oauth/authorize`,
    token_endpoint: `${base}/login/oauth/access_token`,
  };
  const configuration = new oidc.Configuration(
    server,
    upstream.client_id,
    undefined,
    clientAuthentication(upstream),
  );
  configuration.timeout = TIMEOUT_SECONDS;
  configuration[oidc.customFetch] = reach;
  if (isPlain(upstream)) oidc.allowInsecureRequests(configuration);

  async function get<T>(token: string, path: string, shape: z.ZodType<T>): Promise<T | undefined> {
    const headers = new Headers({ accept: 'application/vnd.github+json' });
    const url = new URL(apiOf(base) + path);
    const response = await oidc.fetchProtectedResource(configuration, token, url, 'GET', undefined, headers);
    const body: unknown = await response.json().catch(() => undefined);
    return response.ok ? shape.safeParse(body).data : undefined;
  }

  return {
    authorizationUrl: (checks, maxAge) =>
      authorizationUrl(configuration, checks, {
        redirect_uri: redirectUri,
        scope: 'user:email',
        ...(maxAge !== undefined && { prompt: 'select_account' }),
      }),

    async identify(query, { state, verifier }) {
      const { access_token: token } = await oidc.authorizationCodeGrant(
        configuration,
        new URL(`${redirectUri}?${query}`),
        { expectedState: state, pkceCodeVerifier: verifier },
      );
      const [found, addresses] = await Promise.all([
        get(token, '/user', user),
        // A GitHub App that lacks the permission is refused this, and the user is asked instead.
        get(token, '/user/emails?per_page=100', emails),
      ]);
      if (!found) throw new ProviderError('failed', 'its API did not say who signed in');
      const primary = addresses?.find((address) => address.primary);
      return {
        issuer: base,
        // A login can be changed, and then taken by someone else.
        subject: String(found.id),
        label: found.login,
        email: primary?.email,
        emailVerified: primary?.verified ?? false,
        givenName: textIn(found.name) ?? found.login,
        picture: textIn(found.avatar_url),
      };
    },
  };
}
