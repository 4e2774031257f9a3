import type { AdapterFactory, AdapterPayload, Configuration } from 'oidc-provider';
import type { Uses } from '../../config/base.ts';
import { allowsOrigin, IDENTITY_SCOPES } from '../../config/client.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { DynamicClients } from '../../directory/clients/dynamic-clients.ts';
import type { Browser } from '../../http/browser.ts';
import type { Pages } from '../../http/pages.ts';
import { inSeconds } from '../../kernel/clock.ts';
import type { Events } from '../../services/audit/events.ts';
import type { TokenClaims } from '../../sessions/claims/token-claims.ts';
import type { Consents } from '../../sessions/consents.ts';
import { ACR_BASIC, ACR_MFA } from '../../sessions/evidence/evidence.ts';
import type { Grants } from '../../sessions/grants.ts';
import type { Signer } from '../../sessions/keys/signer.ts';
import type { KeySet } from '../../sessions/keys/signing-keys.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { RefreshTokens } from '../../sessions/tokens/refresh-tokens.ts';
import type { Risk } from '../../sign-in/protection/risk.ts';
import { accountSettings } from './account-lookup.ts';
import type { Advice } from './advice.ts';
import { clientKeySettings } from './client-keys.ts';
import { deviceFlowSettings } from './device-flow.ts';
import { protocolErrorPage } from './error-pages.ts';
import { grantSettings } from './grant-lifecycle.ts';
import { answerWithPage, outer } from './outer-context.ts';
import { pageRef } from './page-ref.ts';
import { keepZeroMaxAge } from './patches/keep-zero-max-age.ts';
import { cookieSigner } from './patches/sign-cookies.ts';
import { authorizationPolicy } from './policy.ts';
import { clientOf, param } from './provider-context.ts';
import { checkAuthorizationScope, resourceSettings } from './scopes.ts';
import { SignerKey } from './signing.ts';
import { tokenAccessFeatures } from './token-access.ts';

export const paths = {
  authorization: '/oauth/authorize',
  token: '/oauth/token',
  userinfo: '/oauth/userinfo',
  introspection: '/oauth/introspect',
  revocation: '/oauth/revoke',
  pushed_authorization_request: '/oauth/par',
  device_authorization: '/oauth/device',
  code_verification: '/device',
  end_session: '/oauth/logout',
  jwks: '/.well-known/jwks.json',
} as const;

export interface ConfigurationDeps extends Uses<'settings' | 'issuer' | 'clock' | 'log' | 'keyring'> {
  adapter: AdapterFactory;
  clients: Clients;
  dynamicClients: DynamicClients;
  consents: Consents;
  sessions: Sessions;
  grants: Grants;
  refreshTokens: RefreshTokens<AdapterPayload>;
  tokenClaims: TokenClaims;
  risk: Risk;
  events: Events;
  advice: Advice;
  browser: Browser;
  pages: Pages;
  signer: Signer;
}

/** A sign-in is kept for `flow`, or while a mailed link may lead back to it. */
export function longestSignIn({ codes }: Settings): number {
  return codes.flow + Math.max(codes.verify_link, codes.reset_link);
}

export function configurationFor(deps: ConfigurationDeps, keys: KeySet): Configuration {
  const { adapter, clients, browser, pages, keyring, settings } = deps;
  const grants = grantSettings(deps);
  // Fixed for this provider, since `keepTakingNonces` must agree with it.
  const requiresNonce = settings.oauth.dpop_nonces;

  return {
    ...accountSettings(deps),
    ...clientKeySettings(deps),
    ...grants,
    adapter,
    routes: paths,
    jwks: { keys: [...keys.privateJwks, ...keys.expiredJwks].map((jwk) => new SignerKey(jwk, deps.signer)) },
    scopes: IDENTITY_SCOPES,
    acrValues: [ACR_BASIC, ACR_MFA],
    responseTypes: ['code'],
    clientAuthMethods: ['client_secret_basic', 'client_secret_post', 'private_key_jwt', 'none'],
    pkce: { required: (_ctx, client) => clientOf(clients, client).require_pkce },
    clientBasedCORS: (_ctx, origin, client) => allowsOrigin(clientOf(clients, client), origin),
    extraParams: { scope: (ctx) => checkAuthorizationScope(ctx, clients), max_age: keepZeroMaxAge },

    // DPoP and pushed authorization requests are on as they come.
    features: {
      // Every node derives the same nonces from this key and the time.
      dPoP: { nonceSecret: keyring.keys('dpop-nonce')[0].export(), requireNonce: () => requiresNonce },
      ...tokenAccessFeatures(deps),
      resourceIndicators: resourceSettings(deps, keys.accessAlgorithm),
      clientCredentials: { enabled: true },
      // `SignOut` answers in place of this page.
      rpInitiatedLogout: { enabled: true, logoutSource: () => undefined },
      externalSigningSupport: { enabled: true, ack: 'experimental-01' },
      devInteractions: { enabled: false },
      deviceFlow: deviceFlowSettings(pages),
    },

    interactions: {
      policy: authorizationPolicy(deps),
      url: (ctx, { uid }) =>
        pages.url(`/sign-in/${pageRef(uid, clientOf(clients, ctx.oidc.client), param(ctx, 'redirect_uri'))}`),
    },
    cookies: {
      keys: cookieSigner(keyring.keys('cookie')),
      names: { interaction: 'gatehouse_sign_in', resume: 'gatehouse_resume' },
    },
    // This is the life of its cookies. The request itself may be dropped sooner.
    ttl: { ...grants.ttl, Interaction: inSeconds(longestSignIn(settings)) },

    async renderError(providerContext, out, error) {
      // Our own failures are answered by `Protocol`, which also logs them.
      if (out.error === 'server_error') return;
      const ctx = outer(providerContext);
      const signedIn = (await browser.session(ctx)) !== undefined;
      const page = protocolErrorPage(ctx, deps.advice.add(providerContext, out), error, clients, signedIn);
      answerWithPage(providerContext, pages, page, page.status ?? 400);
    },
  };
}
