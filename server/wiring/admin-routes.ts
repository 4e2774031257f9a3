import { adminApiRoutes } from '../admin/api/routes.ts';
import { consoleRoutes } from '../admin/console/routes.ts';
import type { Admin } from './admin.ts';
import type { Http } from './http.ts';
import type { Parts } from './parts.ts';

/** Apart from `createAdmin`, so that a command loads no HTTP. */
export function mountAdmin(
  admin: Admin,
  {
    backing: { base },
    directory: { clients },
    sessions: { sessions, accessTokens, keyRotation },
    signIn: { flows, finisher, methods },
  }: Parts,
  { router, operations, browser, pages }: Http,
): void {
  consoleRoutes(router, {
    ...base,
    ...admin,
    keyRotation,
    sessions,
    flows,
    finisher,
    methods,
    browser,
    pages,
  });
  adminApiRoutes(router, { ...base, ...admin, keyRotation, accessTokens, clients, operations });
}
