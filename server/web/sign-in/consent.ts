import { IDENTITY_SCOPES, isWebUri } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { mainIdentifier } from '../../directory/users/contacts.ts';
import type { Browser } from '../../http/browser.ts';
import { field, seeOther } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { showUserCode } from '../../protocols/oidc/user-code.ts';
import { readable } from '../../services/addresses/addresses.ts';
import type { Consents } from '../../sessions/consents.ts';
import { meets } from '../../sessions/evidence/next-step.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Visit, Visits } from './visit.ts';

interface Deps {
  consents: Consents;
  clients: Clients;
  visits: Visits;
  browser: Browser;
  pages: Pages;
}

const DENIED = { error: 'access_denied', error_description: 'the user did not allow this app' } as const;

export function consentRoutes({ consents, clients, visits, browser, pages }: Deps): void {
  const signedIn =
    (handler: (visit: Visit, live: LiveSession) => Promise<void> | void) => async (visit: Visit) => {
      const { ctx, authorization } = visit;
      if (authorization.needs !== 'consent') return seeOther(ctx, visit.url());
      const live = await browser.session(ctx);
      if (live && meets(live.session.evidence, authorization.requirement)) return handler(visit, live);
      // The session changed under the page. The request goes back, and finds that it needs a sign-in.
      await visits.leave(visit, { signedIn: '' });
    };

  const show = signedIn((visit, live) => pages.show(visit.ctx, consentScreen(visit, live, clients)));
  const submit = signedIn((visit, live) => {
    const [{ ctx, authorization }, { id }] = [visit, live.account];
    const decide = async (): Promise<void> => {
      if (field(ctx, 'decision') === 'deny') return visits.leave(visit, DENIED);
      if (field(ctx, 'account') !== id) throw new Refusal('FORBIDDEN', { reason: 'otherAccount' });
      await consents.give(id, authorization.client.client_id, authorization.access, ctx.state.caller);
      await visits.leave(visit, { allowedBy: id });
    };
    return pages.submit(ctx, decide, () => consentScreen(visit, live, clients));
  });
  visits.get('/consent', show);
  visits.post('/consent', submit);
}

function consentScreen({ ctx, authorization, url }: Visit, { account }: LiveSession, clients: Clients): Page {
  const { words } = ctx.state;
  const { client, access, redirectUri, userCode } = authorization;
  const identity = IDENTITY_SCOPES.filter((scope) => access.some(({ scopes }) => scopes.includes(scope)));
  const apis = access
    .filter(({ audience }) => client.apis.includes(audience))
    .map(({ audience, scopes }) => ({
      audience,
      scopes: scopes.filter((scope) => !IDENTITY_SCOPES.includes(scope)),
    }));
  const selfRegistered = clients.isDynamic(client.client_id);
  // Some schemes open a browser at a remote address, so a stranger's is not called "an app on this device".
  const otherwise = selfRegistered ? redirectUri : undefined;
  const values = {
    action: url('consent'),
    client,
    selfRegistered,
    accountId: account.id,
    email: readable(mainIdentifier(account)),
    identity: identity.map((scope) => words.t(`consent.scope.${scope}`)),
    apis,
    userCode: userCode && showUserCode(userCode),
    destination: isWebUri(redirectUri) ? new URL(redirectUri).host : otherwise,
  };
  return { view: 'consent', title: words.t('consent.title', { app: client.client_name }), values };
}
