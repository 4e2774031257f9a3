import type { Clients } from '../../directory/clients/clients.ts';
import type { Browser } from '../../http/browser.ts';
import { seeOther, speak, type Context, type RouteContext } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import type { Refusal } from '../../kernel/refusal.ts';
import type { Authorization, Authorizations, Outcome } from '../../protocols/oidc/authorizations.ts';
import { endedPage } from '../../protocols/oidc/error-pages.ts';
import { readPageRef } from '../../protocols/oidc/page-ref.ts';
import type { Flow, Flows } from '../../sign-in/flow/flows.ts';

/** One request to a page under /sign-in/{uid}, from the browser that began that sign-in. */
export interface Visit {
  ctx: Context;
  page: string;
  authorization: Authorization;
  flow: Flow;
  /** The URL of one of this sign-in's pages. With no name, the one that leads to whatever comes next. */
  url: (name?: string) => string;
}

interface Deps {
  authorizations: Authorizations;
  flows: Flows;
  clients: Clients;
  browser: Browser;
  pages: Pages;
}

export class Visits {
  constructor(private readonly deps: Deps) {}

  /** Makes a route of a handler. A sign-in that is over, or is another browser's, never reaches it. */
  route(handler: (visit: Visit) => Promise<void> | void): (ctx: RouteContext) => Promise<void> {
    const { authorizations, flows, clients, pages } = this.deps;
    return async (ctx) => {
      const page = ctx.params.uid ?? '';
      const authorization = await authorizations.find(ctx, readPageRef(page, clients).uid);
      if (!authorization) return this.#showEnded(ctx, page);

      const { uid: id, requirement, client } = authorization;
      Object.assign(ctx.state, { csrfSubject: id, leadsToApp: true });
      const locale = speak(ctx, authorization.uiLocales);
      const flow = await flows.begin({
        id,
        requirement,
        evidence: {},
        origin: { clientId: client.client_id, page, locale, pageEndsAt: authorization.endsAt },
      });
      const url = (name?: string): string => pages.url(`/sign-in/${page}${name ? `/${name}` : ''}`);
      await handler({ ctx, page, authorization, flow, url });
    };
  }

  /** Handles a form that acts on the flow, and leads on to `next`: one of its pages, or a path. */
  submit(
    visit: Visit,
    act: (flow: Flow) => Promise<Flow>,
    again: (refusal: Refusal) => Page | Promise<Page>,
    next?: string,
  ): Promise<void> {
    const { authorizations, flows, browser, pages } = this.deps;
    const { ctx, authorization, flow, url } = visit;
    return pages.submit(
      ctx,
      async () => {
        // Noted now rather than at the first page, where tabs that open together would each make their own cookie.
        const browserHash = browser.hash(ctx);
        const known = flow.origin.browserHash === browserHash;
        const current = known
          ? flow
          : await flows.update(flow.id, (now) => ({ ...now, origin: { ...now.origin, browserHash } }));
        await authorizations.extend(authorization, (await act(current)).expiresAt);
        seeOther(ctx, next?.startsWith('/') ? pages.url(next) : url(next));
      },
      again,
    );
  }

  /** Hands the browser back to the authorization endpoint, which checks everything again. */
  async leave({ ctx, page }: Visit, outcome: Outcome): Promise<void> {
    const resume = await this.deps.authorizations.resolve(ctx, outcome);
    if (resume) seeOther(ctx, `${resume}?page=${encodeURIComponent(page)}`);
    else await this.#showEnded(ctx, page);
  }

  async #showEnded(ctx: Context, page: string): Promise<void> {
    const { clients, browser, pages } = this.deps;
    pages.show(ctx, endedPage(ctx, page, clients, (await browser.session(ctx)) !== undefined));
  }
}
