import { consentRoutes } from '../web/sign-in/consent.ts';
import type { Router } from '../http/context.ts';
import { DirectTokens } from '../protocols/oidc/direct-tokens.ts';
import { accountRoutes } from '../web/account/routes.ts';
import { ApiFlows } from '../web/json-api/api-flows.ts';
import { authApiRoutes } from '../web/json-api/routes.ts';
import { NextPage } from '../web/sign-in/next-page.ts';
import { phoneResetRoutes } from '../web/sign-in/phone-reset.ts';
import { ResetPasswordPages } from '../web/sign-in/reset-password.ts';
import { signInRoutes } from '../web/sign-in/routes.ts';
import { Screens } from '../web/sign-in/screens.ts';
import { upstreamPages } from '../web/sign-in/upstream.ts';
import { VerifyEmailPages } from '../web/sign-in/verify-email.ts';
import { Visits } from '../web/sign-in/visit.ts';
import { upstreamCallbackRoute } from '../web/sign-in/upstream-callback.ts';
import type { Web } from './http.ts';
import type { ProtocolFace } from './protocol.ts';

/** The two faces of the sign-in flow, and /account. */
export function mountSignIn(router: Router, web: Web & ProtocolFace): void {
  const hosted = { ...web, screens: new Screens(web), visits: new Visits(web) };
  signInRoutes(router, { ...hosted, nextPage: new NextPage(hosted) });
  upstreamPages(router, hosted);
  upstreamCallbackRoute(router, web);
  consentRoutes(router, hosted);
  new VerifyEmailPages(hosted).routes(router);
  new ResetPasswordPages(hosted).routes(router);
  if (web.settings.phone) phoneResetRoutes(router, web);
  accountRoutes(router, web);

  const api = { ...web, directTokens: new DirectTokens(web) };
  authApiRoutes(router, { ...api, apiFlows: new ApiFlows(api) });
}
