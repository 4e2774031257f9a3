import type { Uses } from '../../config/base.ts';
import { GROUPS_SCOPE, IDENTITY_SCOPES, isWebUri } from '../../config/client.ts';
import { isDocumentId } from '../../config/documents-schema.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { mainIdentifier } from '../../directory/users/contacts.ts';
import { effectiveRoles, groupNamesOf } from '../../directory/users/roles.ts';
import type { Browser } from '../../http/browser.ts';
import { field, seeOther } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { showUserCode } from '../../protocols/oidc/user-code.ts';
import { readable } from '../../services/addresses/addresses.ts';
import type { TokenClaims } from '../../sessions/claims/token-claims.ts';
import type { Consents } from '../../sessions/consents.ts';
import { meets } from '../../sessions/evidence/next-step.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Visit, Visits } from './visit.ts';

interface Deps extends Uses<'settings'> {
  consents: Consents;
  clients: Clients;
  tokenClaims: TokenClaims;
  visits: Visits;
  browser: Browser;
  pages: Pages;
}

const LONGEST_VALUE_SHOWN = 300;
const DENIED = { error: 'access_denied', error_description: 'the user did not allow this app' } as const;

export function consentRoutes(deps: Deps): void {
  const { consents, visits, browser, pages } = deps;
  const signedIn =
    (handler: (visit: Visit, live: LiveSession) => Promise<void> | void) => async (visit: Visit) => {
      const { ctx, authorization } = visit;
      if (authorization.needs !== 'consent') return seeOther(ctx, visit.url());
      const live = await browser.session(ctx);
      if (live && meets(live.session.evidence, authorization.requirement)) return handler(visit, live);
      // The session changed under the page. The request goes back, and finds that it needs a sign-in.
      await visits.leave(visit, { signedIn: '' });
    };

  const show = signedIn((visit, live) => pages.show(visit.ctx, consentScreen(visit, live, deps)));
  const submit = signedIn((visit, live) => {
    const [{ ctx, authorization }, { id }] = [visit, live.account];
    const decide = async (): Promise<void> => {
      if (field(ctx, 'decision') === 'deny') return visits.leave(visit, DENIED);
      if (field(ctx, 'account') !== id) throw new Refusal('FORBIDDEN', { reason: 'otherAccount' });
      await consents.give(id, authorization.client.client_id, authorization.access, ctx.state.caller);
      await visits.leave(visit, { allowedBy: id });
    };
    return pages.submit(ctx, decide, () => consentScreen(visit, live, deps));
  });
  visits.get('/consent', show);
  visits.post('/consent', submit);
}

function consentScreen({ ctx, authorization, url }: Visit, { account }: LiveSession, deps: Deps): Page {
  const { clients, tokenClaims } = deps;
  const { words } = ctx.state;
  const { client, access, redirectUri, userCode } = authorization;
  const asked = access.flatMap(({ scopes }) => scopes);
  const identity = clients.identityScopes(client).filter((scope) => asked.includes(scope));
  const apis = access
    .filter(({ audience }) => client.apis.includes(audience))
    .map(({ audience, scopes }) => ({
      audience,
      scopes: scopes.filter((scope) => !identity.includes(scope)),
    }));
  const { mapped, hook } = tokenClaims.custom({ account, client, scopes: asked });
  const roles = effectiveRoles(account);
  const groups = identity.includes(GROUPS_SCOPE) ? groupNamesOf(account) : [];
  // The others are described by the claims that they give.
  const described = identity.filter(
    (scope) => IDENTITY_SCOPES.includes(scope) || (scope === GROUPS_SCOPE && groups.length === 0),
  );
  const shared = [
    ...(roles.length > 0 ? [words.t('consent.roles', { list: brief(roles) })] : []),
    ...(groups.length > 0 ? [words.t('consent.groups', { list: brief(groups) })] : []),
    ...Object.entries(mapped).map(([claim, value]) =>
      words.t('consent.claim', { claim, value: brief(value) }),
    ),
    ...(hook ? [words.t('consent.hook', { name: deps.settings.name })] : []),
  ];
  const selfRegistered = clients.isDynamic(client.client_id);
  // Some schemes open a browser at a remote address, so a stranger's is not called "an app on this device".
  const otherwise = selfRegistered ? redirectUri : undefined;
  const values = {
    action: url('consent'),
    client,
    selfRegistered,
    publisher: selfRegistered && isDocumentId(client.client_id) ? new URL(client.client_id).host : undefined,
    accountId: account.id,
    email: readable(mainIdentifier(account)),
    identity: [...described.map((scope) => words.t(`consent.scope.${scope}`)), ...shared],
    apis,
    userCode: userCode && showUserCode(userCode),
    destination: isWebUri(redirectUri) ? new URL(redirectUri).host : otherwise,
  };
  return { view: 'consent', title: words.t('consent.title', { app: client.client_name }), values };
}

function brief(value: unknown): string {
  const parts = [value].flat().map((part) => (typeof part === 'string' ? part : JSON.stringify(part)));
  const letters = [...parts.join(', ')];
  return letters.slice(0, LONGEST_VALUE_SHOWN).join('') + (letters.length > LONGEST_VALUE_SHOWN ? '…' : '');
}
