import type { KoaContextWithOIDC } from 'oidc-provider';
import type { Uses } from '../../config/base.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { mainIdentifier } from '../../directory/users/contacts.ts';
import type { Browser } from '../../http/browser.ts';
import { field, queryValue, seeOther, type Context, type Router } from '../../http/context.ts';
import type { Action, Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { readable } from '../../services/addresses/addresses.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { linkToApp } from './error-pages.ts';
import { answerWithPage, outer } from './outer-context.ts';
import { param } from './provider-context.ts';

/** A sign-out request that oidc-provider has checked. It crosses the confirmation page encrypted. */
interface SignOutRequest {
  clientId?: string;
  /** The session that a first-party app's `id_token_hint` names. A third party cannot end one by its word alone. */
  sessionId?: string;
  next: string;
}

interface Deps extends Uses<'issuer' | 'keyring'> {
  sessions: Sessions;
  clients: Clients;
  browser: Browser;
  pages: Pages;
}

/** OpenID Connect RP-Initiated Logout. */
export class SignOut {
  constructor(private readonly deps: Deps) {}

  /** Replaces the provider's answer. §2: ask first, unless the hint shows that the app means this very session. */
  async answer(providerContext: KoaContextWithOIDC): Promise<void> {
    const { sessions, clients, browser, pages } = this.deps;
    const ctx = outer(providerContext);
    const request = this.#requestOf(providerContext);
    const own = (await browser.sessionEvenIfIdle(ctx))?.session.id;
    const atStake = own ?? (request.sessionId && (await sessions.findLive(request.sessionId))?.session.id);
    const meant = own !== undefined && own === hintedSession(providerContext) && ctx.method === 'GET';
    // Or anyone could register an address, and send people there by a link to us.
    const unvouched = clients.isDynamic(request.clientId ?? '');
    if ((atStake || unvouched) && !meant)
      return answerWithPage(providerContext, pages, await this.#confirmation(ctx, request));
    await this.#signOut(ctx, request);
    providerContext.status = 303;
    providerContext.redirect(request.next);
  }

  /** For a client that Gatehouse runs itself, which knows its session and has no ID token. */
  urlToAsk(clientId: string, sessionId: string | undefined): string {
    const { issuer, keyring, pages } = this.deps;
    const next = pages.url(`/oauth/logout/success?client_id=${encodeURIComponent(clientId)}`);
    const request: SignOutRequest = { clientId, sessionId, next };
    return `${issuer}/oauth/logout/confirm?request=${keyring.encrypt('sign-out', request)}`;
  }

  routes(router: Router): void {
    const { pages, keyring } = this.deps;

    router.get('/oauth/logout/confirm', async (ctx) => {
      const request = keyring.decrypt<SignOutRequest>('sign-out', queryValue(ctx, 'request'));
      if (!request) throw new Refusal('BAD_REQUEST');
      pages.show(ctx, await this.#confirmation(ctx, request));
    });

    router.post('/oauth/logout/confirm', async (ctx) => {
      const request = keyring.decrypt<SignOutRequest>('sign-out', field(ctx, 'request'));
      if (!request) throw new Refusal('BAD_REQUEST');
      await pages.submit(
        ctx,
        async () => {
          await this.#signOut(ctx, request);
          seeOther(ctx, request.next);
        },
        () => this.#confirmation(ctx, request),
      );
    });

    router.get('/oauth/logout/success', (ctx) => {
      pages.showDone(ctx, 'signOut', this.#wayBack(ctx, queryValue(ctx, 'client_id'), 'app.back'));
    });
  }

  #requestOf(ctx: KoaContextWithOIDC): SignOutRequest {
    const clientId = ctx.oidc.client?.clientId;
    const [redirectUri, state] = [param(ctx, 'post_logout_redirect_uri'), param(ctx, 'state')];
    const query = new URLSearchParams({
      client_id: clientId ?? '',
      ui_locales: outer(ctx).state.words.locale,
    });
    let next = this.deps.pages.url(`/oauth/logout/success?${query.toString()}`);
    if (redirectUri) {
      const url = new URL(redirectUri);
      if (state) url.searchParams.set('state', state);
      next = url.href;
    }
    return {
      clientId,
      sessionId: this.deps.clients.find(clientId)?.first_party ? hintedSession(ctx) : undefined,
      next,
    };
  }

  /** The hinted session ends too: an app's refresh token can outlive the browser's cookie. */
  async #signOut(ctx: Context, { sessionId }: SignOutRequest): Promise<void> {
    const { sessions, browser } = this.deps;
    for (const id of new Set([(await browser.sessionEvenIfIdle(ctx))?.session.id, sessionId])) {
      if (id) await sessions.end(id, { reason: 'signed_out', caller: ctx.state.caller });
    }
    await browser.signOut(ctx);
  }

  async #confirmation(ctx: Context, request: SignOutRequest): Promise<Page> {
    const { browser, keyring } = this.deps;
    ctx.state.leadsToApp = true;
    const account = (await browser.sessionEvenIfIdle(ctx))?.account;
    const email = account && readable(mainIdentifier(account));
    const values = {
      email,
      request: keyring.encrypt('sign-out', request),
      stay: this.#wayBack(ctx, request.clientId, 'signOut.stay'),
    };
    return { view: 'sign-out', title: ctx.state.words.t('signOut.title'), values };
  }

  #wayBack(ctx: Context, clientId: string | undefined, message: string): Action | undefined {
    const { clients } = this.deps;
    if (clients.isDynamic(clientId ?? '')) return undefined;
    return linkToApp(ctx, clients.find(clientId) ?? clients.main(), undefined, message);
  }
}

function hintedSession(ctx: KoaContextWithOIDC): string | undefined {
  const sid = ctx.oidc.entities.IdTokenHint?.payload.sid;
  return typeof sid === 'string' ? sid : undefined;
}
