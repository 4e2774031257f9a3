import type { Uses } from '../../config/base.ts';
import { ACCOUNT_CLIENT } from '../../directory/clients/built-in.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { methodRequest, type Browser } from '../../http/browser.ts';
import { field, seeOther, speak, type Context, type RouteContext, type Router } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import {
  demandedBy,
  type Authorization,
  type Authorizations,
  type Outcome,
} from '../../protocols/oidc/authorizations.ts';
import { endedPage } from '../../protocols/oidc/error-pages.ts';
import { readPageRef } from '../../protocols/oidc/page-ref.ts';
import type { Flow, Flows } from '../../sign-in/flow/flows.ts';
import type { SignInForm, SignInRequest } from '../../sign-in/flow/views.ts';
import type { RegistrationForm } from '../../sign-in/registration/registration-form.ts';

/** One request to a page under /sign-in/{uid}, from the browser that began that sign-in. */
export interface Visit {
  ctx: RouteContext;
  page: string;
  authorization: Authorization;
  flow: Flow;
  /** The URL of one of this sign-in's pages. With no name, the one that leads to whatever comes next. */
  url: (name?: string) => string;
}

export type VisitHandler = (visit: Visit) => Promise<void> | void;

interface Deps extends Uses<'clock'> {
  router: Router;
  authorizations: Authorizations;
  flows: Flows;
  clients: Clients;
  browser: Browser;
  pages: Pages;
}

export class Visits {
  constructor(private readonly deps: Deps) {}

  get(path: string, handler: VisitHandler): void {
    this.deps.router.get(`/sign-in/:uid${path}`, this.#route(handler));
  }

  post(path: string, handler: VisitHandler): void {
    this.deps.router.post(`/sign-in/:uid${path}`, this.#route(handler));
  }

  /** A sign-in that is over, or is another browser's, never reaches the handler. */
  #route(handler: VisitHandler): (ctx: RouteContext) => Promise<void> {
    const { authorizations, flows, clients, pages } = this.deps;
    return async (ctx) => {
      const page = ctx.params.uid ?? '';
      const authorization = await authorizations.find(ctx, readPageRef(page, clients).uid);
      if (!authorization) return this.#showEnded(ctx, page);

      const { uid: id, requirement, client } = authorization;
      Object.assign(ctx.state, { csrfSubject: id, leadsToApp: true });
      const locale = speak(ctx, authorization.uiLocales);
      const begun = await flows.begin({
        id,
        requirement,
        evidence: {},
        origin: { clientId: client.client_id, page, locale, pageEndsAt: authorization.endsAt },
      });
      // The operator may have changed the methods while this sign-in was open.
      const { methods } = requirement;
      const flow =
        begun.requirement.methods?.join() === methods?.join()
          ? begun
          : await flows.update(id, (now) => ({ ...now, requirement: { ...now.requirement, methods } }));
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

  /** Handles a form that leads to another site. The sign-in waits as long as that may take. */
  leaveFor(visit: Visit, leave: Required<SignInForm>['leave'], again: () => Promise<Page>): Promise<void> {
    const { authorizations, flows, pages } = this.deps;
    const { ctx, authorization, flow } = visit;
    const work = async (): Promise<void> => {
      const url = await leave(flow, this.request(visit));
      await authorizations.extend(authorization, (await flows.update(flow.id, (same) => same)).expiresAt);
      seeOther(ctx, url);
    };
    return pages.submit(ctx, work, again);
  }

  async comeBack(
    visit: Visit,
    arrive: Required<SignInForm>['arrive'],
    again: () => Promise<Page>,
  ): Promise<void> {
    const { authorizations, pages } = this.deps;
    const { ctx, authorization, flow, url } = visit;
    try {
      if (ctx.querystring)
        await authorizations.extend(authorization, (await arrive(flow, this.request(visit))).expiresAt);
      seeOther(ctx, url());
    } catch (error) {
      if (!(error instanceof Refusal) || error.cause) throw error;
      pages.show(ctx, { ...(await again()), refusal: error });
    }
  }

  request({ ctx, authorization }: Visit): SignInRequest {
    const { browser, clock } = this.deps;
    return {
      ...methodRequest(ctx, browser),
      deviceToken: browser.deviceToken(ctx),
      signedInAfter: demandedBy(authorization, clock.now()),
      confirmsAgain: confirmsAgain(authorization),
      registrationForm: () => registrationForm(ctx),
    };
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

/** Whether /account is asking someone who is signed in to show that it is still them. */
export function confirmsAgain({ client, loginHint }: Authorization): boolean {
  return client.client_id === ACCOUNT_CLIENT && loginHint !== undefined;
}

/** The form holds the fields of every type, each named `fields.<type>.<field>`. */
function registrationForm(ctx: Context): RegistrationForm {
  const type = field(ctx, 'type');
  const prefix = `fields.${type}.`;
  const fields = [...ctx.state.form]
    .filter(([name]) => name.startsWith(prefix))
    .map(([name, value]) => [name.slice(prefix.length), value]);
  return {
    address: field(ctx, 'email'),
    password: field(ctx, 'password'),
    username: field(ctx, 'username'),
    firstName: field(ctx, 'firstName'),
    lastName: field(ctx, 'lastName'),
    type,
    fields: Object.fromEntries(fields) as Record<string, string>,
  };
}
