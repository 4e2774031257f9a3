import type { RequestListener } from 'node:http';
import Router from '@koa/router';
import Koa from 'koa';
import { isOutage } from '../../adapters/postgres/database.ts';
import { Arrivals } from '../http/arrival.ts';
import { Browser } from '../http/browser.ts';
import type { Context, State } from '../http/context.ts';
import { Cookies } from '../http/cookies.ts';
import { Failures } from '../http/failures.ts';
import { safeHeaders } from '../http/headers.ts';
import { readInput } from '../http/input.ts';
import type { Operation } from '../http/openapi.ts';
import { Pages, type Action } from '../http/pages.ts';
import { GatewayCheck } from '../protocols/gateway/check-routes.ts';
import { backFromFailure, linkToApp } from '../protocols/oidc/error-pages.ts';
import { Transport } from '../web/json-api/transport.ts';
import type { Backing } from './backing.ts';
import type { Directory } from './directory.ts';
import type { Services } from './services.ts';
import type { SessionsPart } from './sessions.ts';

export type Http = ReturnType<typeof createHttp>;

// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createHttp(
  { base, metrics, hasInbox }: Backing,
  { branding, languages, templates }: Services,
  { clients, clientProblems }: Directory,
  { sessions, browserSessions, accessTokens, apiKeyCheck }: SessionsPart,
) {
  const { issuer, log } = base;
  const cookies = new Cookies(issuer);
  const browser = new Browser({ ...base, cookies, sessions, browserSessions });
  const pages = new Pages({ ...base, branding, templates, browser, hasInbox });
  const linkToMainApp = (ctx: Context): Action | undefined => linkToApp(ctx, clients.main());
  const failures = new Failures({ pages, backToApp: (ctx) => backFromFailure(ctx, clients), isOutage, log });
  const transport = new Transport({ ...base, clients, clientProblems });
  const arrivals = new Arrivals({ ...base, languages, metrics });
  const gatewayCheck = new GatewayCheck({ ...base, accessTokens, apiKeyCheck, clients, arrivals });
  // A router tries every route that it has, so the busiest have one to themselves.
  const [protocolRouter, router] = [newRouter(), newRouter()];
  /** What the OpenAPI document lists. Each JSON interface adds its own. */
  const operations: Operation[] = [];

  /** What proxies ask for every request. These are answered ahead of the routers, and mostly ahead of Koa. */
  const checks: Pick<GatewayCheck, 'aheadOf' | 'middleware'>[] = [gatewayCheck];

  /** Call it once every part has added its routes. */
  const handler = (): RequestListener => {
    const koa = new Koa<State>();
    koa.on('error', (error: unknown) => log.debug({ error }, 'A connection failed'));
    koa.use(arrivals.middleware()).use(safeHeaders(branding, issuer)).use(failures.middleware());
    for (const check of checks) koa.use(check.middleware());
    koa.use(transport.cors()).use((ctx, next) => readInput(ctx, next, router));
    koa.use(protocolRouter.routes()).use(router.routes()).use(router.allowedMethods());
    const handle = koa.callback();
    const inKoa: RequestListener = (request, response) => void handle(request, response);
    return checks.reduceRight((rest, check) => check.aheadOf(rest), inKoa);
  };
  const routing = { protocolRouter, router, operations, checks, handler };
  return { ...routing, arrivals, cookies, browser, pages, failures, transport, linkToMainApp };
}

function newRouter(): Router<State> {
  return new Router<State>({ sensitive: true, strict: true });
}
