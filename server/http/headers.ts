import type { Middleware } from 'koa';
import type { Branding, LiveBranding } from '../services/branding/branding.ts';
import type { State } from './context.ts';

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
    "frame-ancestors 'none'",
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
