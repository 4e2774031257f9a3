import type { RouterContext } from '@koa/router';
import type KoaRouter from '@koa/router';
import type { ParameterizedContext } from 'koa';
import type { Caller } from '../kernel/caller.ts';
import type { Languages } from '../services/i18n/languages.ts';
import type { Words } from '../services/i18n/words.ts';
import type { LiveSession } from '../sessions/session.ts';
import type { PageRequest } from '../sign-in/flow/views.ts';

export interface State {
  requestId: string;
  caller: Caller;
  languages: Languages;
  words: Words;
  /** The body as it came, within the limit. */
  body?: Buffer;
  /** The body's fields, if it is a form. */
  form: URLSearchParams;
  /** What this page's CSRF token is tied to, when something narrower than the browser is shown by a cookie. */
  csrfSubject?: string;
  /** Set on pages whose forms may end in a redirect to an app. */
  leadsToApp?: boolean;
  session?: Promise<LiveSession | undefined>;
  browserSecret?: string;
}

export type Context = ParameterizedContext<State>;
export type RouteContext = RouterContext<State>;
export type Router = KoaRouter<State>;

export function field(ctx: Context, name: string): string {
  return ctx.state.form.get(name) ?? '';
}

export function queryValue(ctx: Context, name: string): string {
  return [ctx.query[name]].flat()[0] ?? '';
}

export function seeOther(ctx: Context, url: string): void {
  ctx.status = 303;
  ctx.redirect(url);
}

/** Answers in the first of these languages (with spaces between) that there are words for, and gives it. */
export function speak({ state }: Context, tags = ''): string | undefined {
  const words = state.languages.find(tags.split(' '));
  if (words) Object.assign(state, { words, caller: { ...state.caller, locale: words.locale } });
  return words?.locale;
}

/** The request as a sign-in method sees it. */
export function pageRequest(ctx: Context): PageRequest {
  const { words, caller } = ctx.state;
  return {
    words,
    caller,
    path: ctx.path,
    field: (name) => field(ctx, name),
    query: (name) => queryValue(ctx, name),
  };
}
