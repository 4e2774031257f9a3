import type { KoaContextWithOIDC } from 'oidc-provider';
import { readableEmail } from '../accounts/email.ts';
import { homeOf } from '../clients/client.ts';
import type { Clients } from '../clients/clients.ts';
import type { Browser } from '../http/browser.ts';
import { field, queryValue, seeOther, type Context, type Router } from '../http/context.ts';
import { messagePage, type Action, type Page, type Pages } from '../http/pages.ts';
import type { Keyring } from '../kernel/keyring.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Sessions } from '../sessions/sessions.ts';
import { outer } from './handover.ts';
import { param } from './request.ts';

/** A sign-out request that oidc-provider has checked. It crosses the confirmation page sealed. */
interface SignOutRequest {
  clientId?: string;
  /** The session that `id_token_hint` names. */
  sessionId?: string;
  next: string;
}

/** OpenID Connect RP-Initiated Logout. */
export class SignOut {
  constructor(
    private readonly deps: {
      sessions: Sessions;
      clients: Clients;
      browser: Browser;
      pages: Pages;
      keyring: Keyring;
    },
  ) {}

  /** Replaces the provider's answer. §2: ask first, unless the hint shows that the app means this very session. */
  async answer(providerContext: KoaContextWithOIDC): Promise<void> {
    const { browser, pages } = this.deps;
    const ctx = outer(providerContext);
    const request = this.#requestOf(providerContext);
    const live = await browser.session(ctx);
    if (live && live.session.id !== request.sessionId) {
      providerContext.type = 'html';
      providerContext.body = pages.html(ctx, await this.#confirmation(ctx, request));
      return;
    }
    await this.#signOut(ctx, request);
    providerContext.status = 303;
    providerContext.redirect(request.next);
  }

  routes(router: Router): void {
    const { pages, keyring } = this.deps;

    router.post('/oauth/logout/confirm', async (ctx) => {
      const request = keyring.unseal<SignOutRequest>('sign-out', field(ctx, 'request'));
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
      const { words } = ctx.state;
      const actions = [this.#wayBack(ctx, queryValue(ctx, 'client_id'), 'app.back')];
      pages.show(
        ctx,
        messagePage({
          title: words.t('signOut.doneTitle'),
          text: words.t('signOut.doneText'),
          tone: 'done',
          actions,
        }),
      );
    });
  }

  #requestOf(ctx: KoaContextWithOIDC): SignOutRequest {
    const clientId = ctx.oidc.client?.clientId;
    const sid = ctx.oidc.entities.IdTokenHint?.payload.sid;
    const [redirectUri, state] = [param(ctx, 'post_logout_redirect_uri'), param(ctx, 'state')];
    let next = this.deps.pages.url(
      `/oauth/logout/success${clientId ? `?client_id=${encodeURIComponent(clientId)}` : ''}`,
    );
    if (redirectUri) {
      const url = new URL(redirectUri);
      if (state) url.searchParams.set('state', state);
      next = url.href;
    }
    return { clientId, sessionId: typeof sid === 'string' ? sid : undefined, next };
  }

  /** The hinted session ends too: an app's refresh token can outlive the browser's cookie. */
  async #signOut(ctx: Context, { sessionId }: SignOutRequest): Promise<void> {
    const { sessions, browser } = this.deps;
    for (const id of new Set([(await browser.session(ctx))?.session.id, sessionId])) {
      if (id) await sessions.end(id, { reason: 'signed_out', caller: ctx.state.caller });
    }
    browser.signOut(ctx);
  }

  async #confirmation(ctx: Context, request: SignOutRequest): Promise<Page> {
    const { browser, keyring } = this.deps;
    ctx.state.leadsToApp = true;
    const email = readableEmail((await browser.session(ctx))?.account.email ?? '');
    const values = {
      email,
      request: keyring.seal('sign-out', request),
      stay: this.#wayBack(ctx, request.clientId, 'signOut.stay'),
    };
    return { view: 'sign-out', title: ctx.state.words.t('signOut.title'), values };
  }

  #wayBack(ctx: Context, clientId: string | undefined, message: string): Action | undefined {
    const client = this.deps.clients.find(clientId);
    const url = client && homeOf(client);
    return url ? { label: ctx.state.words.t(message, { app: client.client_name }), url } : undefined;
  }
}
