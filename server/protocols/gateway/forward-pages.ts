import type { Uses } from '../../config/base.ts';
import type { Context } from '../../http/context.ts';
import { contentSecurityPolicy } from '../../http/headers.ts';
import { messagePage, type Action, type Pages } from '../../http/pages.ts';
import type { LiveBranding } from '../../services/branding/branding.ts';
import { isPageLoad } from './forward-request.ts';
import type { Onward } from './forward-sign-in.ts';

/** Each has its status, its JSON code, and the messages `forward.{kind}.title` and `.text`. */
const REFUSALS = {
  signedOut: [401, 'INVALID_TOKEN'],
  denied: [403, 'ACCESS_DENIED'],
  setUp: [403, 'FORBIDDEN'],
  failed: [403, 'FORBIDDEN'],
  tooLong: [414, 'BAD_REQUEST'],
  notFound: [404, 'NOT_FOUND'],
} as const;

interface Told {
  values?: Record<string, string | number>;
  action?: Action;
  detail?: string;
}

/** What the proxy hands to the visitor, on the app's origin, in place of the app's own answer. */
export class ForwardPages {
  constructor(private readonly deps: Uses<'issuer'> & { pages: Pages; branding: LiveBranding }) {}

  redirect(ctx: Context, { location, cookie }: Onward): void {
    ctx.set({ Location: location, ...(cookie && { 'Set-Cookie': cookie }) });
    ctx.status = wantsNoRedirect(ctx) ? 401 : 302;
    ctx.body = '';
  }

  refuse(ctx: Context, kind: keyof typeof REFUSALS, { values, action, detail }: Told = {}): void {
    const { pages, branding, issuer } = this.deps;
    const { words } = ctx.state;
    const [status, code] = REFUSALS[kind];
    const text = words.t(`forward.${kind}.text`, values);
    ctx.status = status > 403 && wantsNoRedirect(ctx) ? 403 : status;
    if (!isPageLoad(ctx.req) && !ctx.get('accept').includes('text/html')) {
      ctx.body = { code, message: detail ?? text };
      return;
    }
    const title = words.t(`forward.${kind}.title`, values);
    const page = messagePage({ title, text, tone: 'problem', actions: [action], detail });
    // The page's styles and links are at the issuer, which is not its own origin.
    const frame = { layout: 'layout', shared: { url: (path: string) => issuer + path } };
    const policy = contentSecurityPolicy(branding.current, issuer, true);
    ctx.set('Content-Security-Policy', policy.replaceAll("'self'", new URL(issuer).origin));
    ctx.type = 'html';
    ctx.body = pages.render(ctx, { ...page, frame }, branding.current);
  }
}

/** nginx's auth_request turns any refusal but 401 and 403 into a 500. */
export function wantsNoRedirect(ctx: Context): boolean {
  return ctx.query.redirect === 'false';
}
