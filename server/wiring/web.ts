import { factorKind } from '../admin/shapes.ts';
import { assetRoutes } from '../http/assets.ts';
import { seeOther } from '../http/context.ts';
import { openApiRoute } from '../http/openapi.ts';
import { messagePage } from '../http/pages.ts';
import { accountRoutes } from '../web/account/routes.ts';
import { Calls } from '../web/json-api/calls.ts';
import { authApiRoutes } from '../web/json-api/routes.ts';
import { consentRoutes } from '../web/sign-in/consent.ts';
import { deniedRoutes } from '../web/sign-in/denied.ts';
import { mailedLinkRoutes } from '../web/sign-in/mailed-links.ts';
import { InvitationScreens } from '../web/sign-in/invitation-screens.ts';
import { InvitationPages } from '../web/sign-in/invitation.ts';
import { NextPage } from '../web/sign-in/next-page.ts';
import { phoneResetRoutes } from '../web/sign-in/phone-reset.ts';
import { requiredActionRoutes } from '../web/sign-in/required-actions.ts';
import { ResetPasswordPages } from '../web/sign-in/reset-password.ts';
import { signInRoutes } from '../web/sign-in/routes.ts';
import { Screens } from '../web/sign-in/screens.ts';
import { VerifyEmailPages } from '../web/sign-in/verify-email.ts';
import { Visits } from '../web/sign-in/visit.ts';
import type { Backing } from './backing.ts';
import type { Directory } from './directory.ts';
import type { Http } from './http.ts';
import type { Protocols } from './protocols.ts';
import type { Services } from './services.ts';
import type { SessionsPart } from './sessions.ts';
import type { SignInPart } from './sign-in.ts';

/** The hosted pages and the JSON API. Between them they call all that sign-in offers. */
export function mountWeb(
  { base }: Backing,
  { addresses, audit, branding, images, mailLogo }: Services,
  { clients, factorTable, links }: Directory,
  { sessions, grants, consents, accessTokens, tokenClaims, apiKeys }: SessionsPart,
  signIn: SignInPart,
  { router, operations, browser, pages, transport, linkToMainApp }: Http,
  { authorizations, directTokens }: Protocols,
): void {
  const { config, settings, issuer } = base;
  const uses = { ...base, ...signIn, addresses, clients, links, sessions, consents, apiKeys, browser, pages };

  const visits = new Visits({ ...uses, router, authorizations });
  const hosted = { ...uses, authorizations, visits, screens: new Screens(uses) };
  const nextPage = new NextPage(hosted);
  signInRoutes(router, { ...hosted, nextPage });
  requiredActionRoutes({ ...hosted, nextPage });
  consentRoutes({ ...hosted, tokenClaims });
  deniedRoutes(hosted);
  mailedLinkRoutes(router, hosted);
  new VerifyEmailPages(hosted).routes(router);
  new ResetPasswordPages(hosted).routes(router);
  phoneResetRoutes(router, uses);
  const invitationScreens = new InvitationScreens(uses);
  new InvitationPages({ ...uses, invitationScreens }).routes(router);
  accountRoutes(router, { ...uses, invitationScreens, factorTable, audit });

  const api = { ...uses, grants, accessTokens, directTokens, transport, operations };
  authApiRoutes(router, { ...api, calls: new Calls(api) });
  openApiRoute(router, issuer, operations, new Map([[factorKind, signIn.methods.factorKinds]]));
  assetRoutes(router, { branding, images, mailLogo });

  router.get('/', (ctx) => {
    if (config.local) return seeOther(ctx, pages.url('/demo'));
    const text = ctx.state.words.t('home');
    pages.show(ctx, messagePage({ title: settings.name, text, tone: 'done', actions: [linkToMainApp(ctx)] }));
  });
}
