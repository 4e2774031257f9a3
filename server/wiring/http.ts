import { isOutage } from '../../adapters/postgres/database.ts';
import { Browser } from '../http/browser.ts';
import { type Context } from '../http/context.ts';
import { Cookies } from '../http/cookies.ts';
import { Failures } from '../http/failures.ts';
import type { Operation } from '../http/openapi.ts';
import { Pages, type Action } from '../http/pages.ts';
import { linkToApp } from '../protocols/oidc/error-pages.ts';
import { Transport } from '../web/json-api/transport.ts';
import type { Features } from './features.ts';

export type Web = ReturnType<typeof withHttp>;

/** The features, and what every route needs beside them. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function withHttp(features: Features) {
  const cookies = new Cookies(features.issuer);
  const browser = new Browser({ ...features, cookies });
  const pages = new Pages({ ...features, browser, hasInbox: features.inbox !== undefined });
  const wayOn = (ctx: Context): Action | undefined => linkToApp(ctx, features.clients.main());
  const failures = new Failures({ pages, wayOn, isOutage, log: features.log });
  /** What the OpenAPI document lists. Each JSON face adds its own. */
  const operations: Operation[] = [];
  return {
    ...features,
    cookies,
    browser,
    pages,
    wayOn,
    failures,
    operations,
    transport: new Transport(features),
  };
}
