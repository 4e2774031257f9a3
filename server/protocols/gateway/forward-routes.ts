import type { IncomingMessage, RequestListener } from 'node:http';
import type { Middleware } from 'koa';
import { FORWARD_CALLBACK, FORWARD_PREFIX } from '../../config/forward-auth.ts';
import type { ClientProblems } from '../../directory/clients/client-problems.ts';
import type { Arrivals } from '../../http/arrival.ts';
import type { Context, State } from '../../http/context.ts';
import { Notes } from '../../kernel/notes.ts';
import { wantsNoRedirect, type ForwardPages } from './forward-pages.ts';
import type { ForwardApp, ForwardApps } from './forward-apps.ts';
import { appCookie } from './forward-cookies.ts';
import { NO_IDENTITY, type IdentityHeaders } from './forward-identity.ts';
import {
  isPageLoad,
  isPublicPath,
  originalRequest,
  type OriginalRequest,
  type ProxyFault,
} from './forward-request.ts';
import type { ForwardSession, ForwardSessions } from './forward-sessions.ts';
import { LONGEST_RETURN, type ForwardSignIn } from './forward-sign-in.ts';

const FORWARD_PATH = '/v1/gateway/forward';
const SIGN_OUT = `${FORWARD_PREFIX}sign-out`;
const ADMITTED = { 'Cache-Control': 'no-store', 'Content-Length': '0' };

interface Deps {
  forwardApps: ForwardApps;
  forwardSessions: ForwardSessions;
  forwardSignIn: ForwardSignIn;
  answers: ForwardPages;
  arrivals: Arrivals;
  clientProblems: ClientProblems;
  /** The page that asks whether to sign out. */
  signOutUrl: (clientId: string, sessionId: string | undefined) => string;
}

interface Visit extends OriginalRequest {
  app: ForwardApp;
  secret?: string;
}

type Question = Visit | { fault: ProxyFault; expected: string | null };

/** A proxy asks this for every request to an app that has no sign-in of its own. */
export class ForwardCheck {
  readonly #begun = new Notes<IncomingMessage, Promise<unknown>>();

  constructor(private readonly deps: Deps) {}

  /** Answers for a signed-in user without Koa, which would take longer than the check. All else goes on to `middleware`. */
  aheadOf(rest: RequestListener): RequestListener {
    const { forwardSessions, arrivals } = this.deps;
    return (request, response) => {
      const visit = this.#questionIn(request, arrivals.ownUrl(request.url ?? ''));
      if (!visit || 'fault' in visit || !visit.secret || visit.path.startsWith(FORWARD_PREFIX))
        return rest(request, response);
      const began = performance.now();
      const checking = forwardSessions.ifFresh(visit.app, visit.secret);
      const leave = (): void => {
        this.#begun.set(request, checking);
        rest(request, response);
      };
      const answer = (session: ForwardSession | undefined): void => {
        if (!session) return leave();
        const requestId = arrivals.idOf(request);
        response.writeHead(200, { ...session.headers, ...ADMITTED, 'X-Request-Id': requestId }).end();
        arrivals.answered(request, { requestId, route: FORWARD_PATH, status: 200, began });
      };
      checking.then(answer).catch(leave);
    };
  }

  /** Stands ahead of the body's reading: a proxy may pass on its visitor's Content-Length without the body. */
  middleware(): Middleware<State> {
    return async (ctx, next) => {
      const question = this.#questionIn(ctx.req, ctx.url);
      if (!question) return void (await next());
      Object.assign(ctx, { routerPath: FORWARD_PATH });
      // The browser takes this answer as the app's, whose host is not ours to pin to https.
      ctx.remove('Strict-Transport-Security');
      if ('fault' in question) await this.#explain(ctx, question.fault, question.expected);
      else if (question.path === FORWARD_CALLBACK) await this.#callback(ctx, question);
      else if (question.path === SIGN_OUT) await this.#signOut(ctx, question);
      else if (question.path.startsWith(FORWARD_PREFIX)) this.deps.answers.refuse(ctx, 'notFound');
      else await this.#check(ctx, question);
    };
  }

  #questionIn(request: IncomingMessage, url: string): Question | undefined {
    if (url !== FORWARD_PATH && !url.startsWith(`${FORWARD_PATH}?`)) return undefined;
    const expected = new URLSearchParams(url.slice(FORWARD_PATH.length)).get('gatehouse_client');
    const original = originalRequest(request.headers);
    if ('error' in original) return { fault: original, expected };
    const app = this.deps.forwardApps.find(original.origin, expected);
    if ('error' in app) return { fault: app, expected };
    const { origin, target, path } = original;
    return { origin, target, path, app, secret: appCookie(request, app, 'session') };
  }

  async #check(ctx: Context, visit: Visit): Promise<void> {
    const { app, secret, path, target } = visit;
    // If the store has just failed, it is not waited for again.
    await this.#begun.get(ctx.req);
    const standing = secret && (await this.deps.forwardSessions.standing(app, secret, ctx.state.caller));
    if (typeof standing === 'object') admit(ctx, standing.headers);
    else if (isPublicPath(path, app.publicPaths)) admit(ctx, NO_IDENTITY);
    else if (standing === 'denied') this.#deny(ctx, app, target);
    else this.#sendToSignIn(ctx, visit);
  }

  #sendToSignIn(ctx: Context, { app, target }: Visit): void {
    const { answers, forwardSignIn } = this.deps;
    const values = { app: app.client.client_name, limit: LONGEST_RETURN };
    const action = { label: ctx.state.words.t('forward.signIn'), url: `${app.origin}/` };
    if (!isPageLoad(ctx.req) && !wantsNoRedirect(ctx)) answers.refuse(ctx, 'signedOut', { values, action });
    else if (target.length > LONGEST_RETURN) answers.refuse(ctx, 'tooLong', { values, action });
    else answers.redirect(ctx, forwardSignIn.begin(ctx.req, app, { target }));
  }

  #deny(ctx: Context, app: ForwardApp, target: string): void {
    const { answers, forwardSignIn } = this.deps;
    const journey = { target: target.length > LONGEST_RETURN ? '/' : target };
    const other = isPageLoad(ctx.req) && forwardSignIn.begin(ctx.req, app, journey, { prompt: 'login' });
    if (other) ctx.set('Set-Cookie', other.cookie);
    const action = other ? { label: ctx.state.words.t('denied.other'), url: other.location } : undefined;
    answers.refuse(ctx, 'denied', { values: { app: app.client.client_name }, action });
  }

  async #callback(ctx: Context, { app, path, target }: Visit): Promise<void> {
    const { answers, forwardSignIn } = this.deps;
    const query = new URLSearchParams(target.slice(path.length));
    const outcome = await forwardSignIn.finish(ctx.req, app, query, ctx.state.caller);
    if ('location' in outcome) return answers.redirect(ctx, outcome);
    if (outcome.refused === 'denied') return this.#deny(ctx, app, outcome.target);
    const action = { label: ctx.state.words.t('failure.again'), url: app.origin + outcome.target };
    answers.refuse(ctx, 'failed', { action });
  }

  /** Any site can link here, so this changes nothing: the page that it leads to asks first. */
  async #signOut(ctx: Context, { app, secret }: Visit): Promise<void> {
    const { answers, forwardSessions, signOutUrl } = this.deps;
    const session = secret ? await forwardSessions.find(app, secret) : undefined;
    answers.redirect(ctx, { location: signOutUrl(app.client.client_id, session?.grant.sessionId) });
  }

  async #explain(ctx: Context, fault: ProxyFault, expected: string | null): Promise<void> {
    const { answers, forwardApps, clientProblems } = this.deps;
    const client = forwardApps.meantBy(fault, expected);
    if (client) await clientProblems.note(client.client_id, fault);
    answers.refuse(ctx, 'setUp', { detail: `${fault.detail} ${fault.fix}` });
  }
}

function admit(ctx: Context, headers: IdentityHeaders): void {
  ctx.set(headers);
  ctx.body = '';
}
