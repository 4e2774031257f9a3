import type { Middleware } from 'koa';
import type { Uses } from '../config/base.ts';
import { Refusal, unavailable } from '../kernel/refusal.ts';
import { causeOf } from '../kernel/start-error.ts';
import type { Context, State } from './context.ts';
import { messagePage, type Action, type Page, type Pages } from './pages.ts';

const OAUTH_JSON_ROUTE = /^\/(oauth\/(token|userinfo|introspect|revoke|par|device|register)|\.well-known\/)/;

interface Deps extends Uses<'log'> {
  pages: Pages;
  backToApp: (ctx: Context) => Action | undefined;
  isOutage: (error: unknown) => boolean;
}

/** The one place where what was thrown becomes an answer: a page, an OAuth error, or the JSON API's error. */
export class Failures {
  constructor(private readonly deps: Deps) {}

  middleware(): Middleware<State> {
    return async (ctx, next) => {
      try {
        await next();
        if (ctx.respond !== false && ctx.body === undefined && ctx.status >= 400) {
          throw new Refusal(ctx.status === 404 ? 'NOT_FOUND' : 'METHOD_NOT_ALLOWED');
        }
      } catch (error) {
        this.#answer(ctx, this.explain(ctx, error));
      }
    };
  }

  /** Logs what was not expected. */
  explain(ctx: Context, error: unknown): Refusal {
    const { isOutage, log } = this.deps;
    const refusal =
      error instanceof Refusal
        ? error
        : isOutage(error)
          ? unavailable(error)
          : new Refusal('INTERNAL_ERROR', {}, { cause: error });
    const { requestId } = ctx.state;
    // An outage fails every request, and a stack for each would bury the line that says why.
    if (refusal.status === 503)
      log.warn({ requestId, cause: causeOf(refusal.cause ?? 'Too busy') }, 'A request could not be served');
    else if (refusal.cause) log.error({ requestId, error: refusal.cause }, 'A request failed');
    if (refusal.details.retryAfter) ctx.set('Retry-After', String(refusal.details.retryAfter));
    return refusal;
  }

  page(ctx: Context, refusal: Refusal): Page {
    const { words, requestId } = ctx.state;
    const { status } = refusal;
    const again =
      status >= 500 && (ctx.method === 'GET' || ctx.url.startsWith('/sign-in/'))
        ? { label: words.t('failure.again'), url: this.deps.pages.url(ctx.url.replace(/^[/\\]+/, '/')) }
        : undefined;
    return messagePage({
      title: words.t(
        status === 404 ? 'failure.notFound' : status >= 500 ? 'failure.ours' : 'failure.refused',
      ),
      text: words.refusal(refusal),
      tone: 'problem',
      actions: [again, this.deps.backToApp(ctx)],
      detail: status >= 500 ? words.t('failure.reference', { requestId }) : undefined,
      status,
    });
  }

  /** RFC 6749 §5.2. */
  oauthError(ctx: Context, refusal: Refusal): object {
    const error =
      refusal.status === 503
        ? 'temporarily_unavailable'
        : refusal.status >= 500
          ? 'server_error'
          : 'invalid_request';
    return { error, error_description: ctx.state.words.refusal(refusal) };
  }

  #answer(ctx: Context, refusal: Refusal): void {
    ctx.respond = true;
    ctx.status = refusal.status;
    const path = ctx.url;
    if (OAUTH_JSON_ROUTE.test(path)) ctx.body = this.oauthError(ctx, refusal);
    else if (!path.startsWith('/v1/') && ctx.accepts('html', 'json') !== 'json')
      this.deps.pages.show(ctx, this.page(ctx, refusal));
    else ctx.body = jsonError(ctx, refusal);
  }
}

function jsonError({ state: { words, requestId } }: Context, refusal: Refusal): object {
  const { code, details } = refusal;
  const problems = Object.entries(details.fields ?? {}).map(
    ([name, problem]) => [name, words.fieldProblem(problem)] as const,
  );
  return {
    code,
    message: words.refusal(refusal),
    fields: details.fields && Object.fromEntries(problems),
    attemptsRemaining: details.attemptsRemaining,
    retryAfter: details.retryAfter,
    ...details.told,
    requestId: code === 'INTERNAL_ERROR' ? requestId : undefined,
  };
}
