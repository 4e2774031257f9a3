import type { RequestListener } from 'node:http';
import Router from '@koa/router';
import Koa from 'koa';
import { adminApiRoutes } from '../admin/api/routes.ts';
import { consoleRoutes } from '../admin/console/routes.ts';
import { GatewayCheck } from '../protocols/gateway/check-routes.ts';
import type { RevocationFeed } from '../protocols/gateway/feed.ts';
import { gatewayRoutes } from '../protocols/gateway/routes.ts';
import { Arrivals } from '../http/arrival.ts';
import { assetRoutes } from '../http/assets.ts';
import { seeOther, type State } from '../http/context.ts';
import { safeHeaders } from '../http/headers.ts';
import { readInput } from '../http/input.ts';
import type { Listener } from '../http/listener.ts';
import { openApiRoute } from '../http/openapi.ts';
import { messagePage } from '../http/pages.ts';
import { demoClient } from '../operations/local/clients.ts';
import type { Signer } from '../sessions/keys/signer.ts';
import { inboxRoutes } from '../operations/local/inbox-pages.ts';
import { createAdmin } from './admin.ts';
import type { Features } from './features.ts';
import { withHttp } from './http.ts';
import { mountMonitoring } from './monitoring.ts';
import { mountProtocol } from './protocol.ts';
import { mountSignIn } from './sign-in.ts';

/** Puts the features on HTTP. */
export async function createWeb(
  features: Features,
  feed: RevocationFeed,
  listener: Listener,
  signer: Signer,
): Promise<RequestListener> {
  const { config, issuer, branding, inbox, keyring, log } = features;
  const web = withHttp(features);
  const { pages, wayOn, failures, transport } = web;

  // A router tries every route that it has, so the busiest have one to themselves.
  const [protocolRouter, router] = [newRouter(), newRouter()];
  mountSignIn(router, { ...web, ...(await mountProtocol(protocolRouter, web, signer)) });
  const administration = { ...web, ...createAdmin(features) };
  consoleRoutes(router, administration);
  adminApiRoutes(router, administration);
  openApiRoute(router, issuer, web.operations);
  gatewayRoutes(router, { ...features, feed });
  assetRoutes(router, branding);
  mountMonitoring(router, features, listener);

  if (config.local) {
    const [{ DemoApp }, { DemoPages }] = await Promise.all([
      import('../operations/local/demo-app.ts'),
      import('../operations/local/demo-pages.ts'),
    ]);
    const app = new DemoApp(issuer, demoClient(issuer, keyring), listener.origin);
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

  const arrivals = new Arrivals(features);
  const gatewayCheck = new GatewayCheck({ ...features, arrivals });
  const koa = new Koa<State>();
  koa.on('error', (error: unknown) => log.debug({ error }, 'A connection failed'));
  koa
    .use(arrivals.middleware())
    .use(safeHeaders(branding, issuer))
    .use(failures.middleware())
    .use(gatewayCheck.middleware())
    .use(transport.cors())
    .use(readInput);
  koa.use(protocolRouter.routes()).use(router.routes()).use(router.allowedMethods());
  const handle = koa.callback();
  return gatewayCheck.aheadOf((request, response) => void handle(request, response));
}

function newRouter(): Router<State> {
  return new Router<State>({ sensitive: true, strict: true });
}
