import type { Middleware } from 'koa';
import type { Branding, LiveBranding } from '../services/branding/branding.ts';
import type { Context, State } from './context.ts';

const NO_FRAMES = "frame-ancestors 'none'";

/**
 * Browsers hold a form's whole chain of redirects to `form-action`, and an app's callback may send
 * people on to anywhere. So the directive is left off the pages that lead to an app.
 */
function policyOf(branding: Branding, issuer: string, leadsToApp: boolean): string {
  const sources = (...urls: string[]): string =>
    [
      "'self'",
      ...new Set(urls.filter((url) => !url.startsWith(`${issuer}/`)).map((url) => new URL(url).origin)),
    ].join(' ');
  const images = [branding.logo, branding.logoDark, branding.icon].filter((url) => url !== undefined);
  return [
    "default-src 'none'",
    "script-src 'self'",
    `style-src ${sources(...branding.styles)}`,
    `font-src ${sources(...branding.styles)}`,
    `img-src ${sources(...images, ...branding.styles)}`,
    "base-uri 'none'",
    NO_FRAMES,
    ...(leadsToApp ? [] : ["form-action 'self'"]),
  ].join('; ');
}

const policies = new WeakMap<Branding, { own: string; leadingToApp: string }>();

/** Worked out once for each state of the branding. */
export function contentSecurityPolicy(branding: Branding, issuer: string, leadsToApp: boolean): string {
  let both = policies.get(branding);
  if (!both) {
    both = { own: policyOf(branding, issuer, false), leadingToApp: policyOf(branding, issuer, true) };
    policies.set(branding, both);
  }
  return leadsToApp ? both.leadingToApp : both.own;
}

/** After a page has been rendered. An origin that a policy would read as a pattern or as more directives is left out. */
export function allowFraming(ctx: Context, origins: string[]): void {
  const plain = [...new Set(origins)].filter((origin) => /^https?:\/\/[a-z\d.-]+(:\d+)?$/.test(origin));
  if (plain.length === 0) return;
  const policy = ctx.response.get('Content-Security-Policy');
  ctx.set('Content-Security-Policy', policy.replace(NO_FRAMES, `frame-ancestors ${plain.join(' ')}`));
  ctx.remove('X-Frame-Options');
}

export function safeHeaders(branding: LiveBranding, issuer: string): Middleware<State> {
  const headers = {
    'Cache-Control': 'no-store',
    'Referrer-Policy': 'no-referrer',
    'X-Content-Type-Options': 'nosniff',
    'X-Frame-Options': 'DENY',
    ...(issuer.startsWith('https:') ? { 'Strict-Transport-Security': 'max-age=31536000' } : {}),
  };
  return (ctx, next) => {
    const policy = contentSecurityPolicy(branding.current, issuer, true);
    ctx.set({ ...headers, 'Content-Security-Policy': policy, 'X-Request-Id': ctx.state.requestId });
    return next();
  };
}
