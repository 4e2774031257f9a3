import type { RequestListener } from 'node:http';
import Router from '@koa/router';
import Koa from 'koa';
import { createAdapter } from '../../adapters/oidc/adapter.ts';
import { oneTimeRecords } from '../../adapters/oidc/codes.ts';
import { grantRecords } from '../../adapters/oidc/grants.ts';
import { interactionRecords } from '../../adapters/oidc/interactions.ts';
import { accessTokenRecords, refreshTokenRecords } from '../../adapters/oidc/tokens.ts';
import { isOutage } from '../../adapters/postgres/database.ts';
import { consentRoutes } from '../consent/pages.ts';
import type { RevocationFeed } from '../gateway/feed.ts';
import { gatewayCheck, gatewayRoutes } from '../gateway/routes.ts';
import { healthRoutes } from '../health/routes.ts';
import { arrival } from '../http/arrival.ts';
import { assetRoutes } from '../http/assets.ts';
import { Browser } from '../http/browser.ts';
import { seeOther, type Context, type State } from '../http/context.ts';
import { Cookies } from '../http/cookies.ts';
import { Failures } from '../http/failures.ts';
import { safeHeaders } from '../http/headers.ts';
import { readInput } from '../http/input.ts';
import { messagePage, Pages, type Action } from '../http/pages.ts';
import { demoClient } from '../local/clients.ts';
import { inboxRoutes } from '../local/inbox-pages.ts';
import { Authorizations } from '../oidc/authorizations.ts';
import { DirectTokens } from '../oidc/direct-tokens.ts';
import { linkToApp } from '../oidc/error-pages.ts';
import { Protocol } from '../oidc/protocol.ts';
import { protocolRoutes } from '../oidc/routes.ts';
import { SignOut } from '../oidc/sign-out.ts';
import { accountRoutes } from '../self-service/pages/routes.ts';
import { ApiFlows } from '../sign-in/api/api-flows.ts';
import { authApiRoutes } from '../sign-in/api/routes.ts';
import { Transport } from '../sign-in/api/transport.ts';
import { NextPage } from '../sign-in/pages/next-page.ts';
import { phoneResetRoutes } from '../sign-in/pages/phone-reset.ts';
import { ResetPasswordPages } from '../sign-in/pages/reset-password.ts';
import { signInRoutes } from '../sign-in/pages/routes.ts';
import { Screens } from '../sign-in/pages/screens.ts';
import { VerifyEmailPages } from '../sign-in/pages/verify-email.ts';
import { Visits } from '../sign-in/pages/visit.ts';
import type { Features } from './features.ts';

/** Puts the features on HTTP. `ownOrigin` is where this process listens. */
export async function createWeb(
  features: Features,
  feed: RevocationFeed,
  ownOrigin: string,
): Promise<RequestListener> {
  const { config, issuer, branding, languages, database, store, inbox, keyring, log } = features;
  const cookies = new Cookies(issuer);
  const browser = new Browser({ ...features, cookies });
  const pages = new Pages({ ...features, browser, hasInbox: inbox !== undefined });
  const wayOn = (ctx: Context): Action | undefined => linkToApp(ctx, features.clients.main());
  const failures = new Failures({ pages, wayOn, isOutage, log });
  const web = { ...features, cookies, browser, pages, failures };

  const signOut = new SignOut(web);
  const interactions = interactionRecords({ ...features, lifetime: features.settings.codes.flow });
  const records = {
    Interaction: interactions,
    AuthorizationCode: oneTimeRecords('code', features),
    Grant: grantRecords(features),
    RefreshToken: refreshTokenRecords(features.refreshTokens),
    AccessToken: accessTokenRecords('AccessToken', features),
    ClientCredentials: accessTokenRecords('ClientCredentials', features),
  };
  const protocol = new Protocol({ ...web, signOut, adapter: createAdapter(records, features.clients) });
  await protocol.checkClients();

  const authorizations = new Authorizations({ ...features, protocol, extend: interactions.extend });
  const hosted = {
    ...web,
    authorizations,
    screens: new Screens(features),
    visits: new Visits({ ...web, authorizations }),
  };

  const api = {
    ...features,
    transport: new Transport(features),
    directTokens: new DirectTokens({ ...features, protocol }),
  };

  const router = new Router<State>({ sensitive: true, strict: true });
  protocolRoutes(router, protocol, issuer);
  signOut.routes(router);
  signInRoutes(router, { ...hosted, nextPage: new NextPage(hosted) });
  consentRoutes(router, hosted);
  new VerifyEmailPages(hosted).routes(router);
  new ResetPasswordPages(hosted).routes(router);
  if (features.settings.phone) phoneResetRoutes(router, web);
  accountRoutes(router, web);
  authApiRoutes(router, { ...api, apiFlows: new ApiFlows(api) });
  gatewayRoutes(router, { ...features, feed });
  assetRoutes(router, branding);
  healthRoutes(router, { database: () => database.ping(), store: () => store.ping() });

  if (config.local) {
    const [{ DemoApp }, { DemoPages }] = await Promise.all([
      import('../local/demo-app.ts'),
      import('../local/demo-pages.ts'),
    ]);
    const app = new DemoApp(issuer, demoClient(issuer, keyring), ownOrigin);
    new DemoPages({ ...web, app }).routes(router);
    if (inbox) inboxRoutes(router, inbox, pages);
  }
  router.get('/', (ctx) => {
    if (config.local) return seeOther(ctx, pages.url('/demo'));
    pages.show(
      ctx,
      messagePage({
        title: branding.name,
        text: ctx.state.words.t('home'),
        tone: 'done',
        actions: [wayOn(ctx)],
      }),
    );
  });

  const koa = new Koa<State>();
  koa.on('error', (error: unknown) => log.debug({ error }, 'A connection failed'));
  koa
    .use(arrival(config, languages, log))
    .use(safeHeaders(branding, issuer))
    .use(failures.middleware())
    .use(gatewayCheck(features))
    .use(api.transport.cors())
    .use(readInput);
  koa.use(router.routes()).use(router.allowedMethods());
  const handle = koa.callback();
  return (request, response) => void handle(request, response);
}
