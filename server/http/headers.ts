import type { Middleware } from 'koa';
import type { Branding } from '../services/branding/branding.ts';
import type { State } from './context.ts';

/**
 * Browsers hold a form's whole chain of redirects to `form-action`, and an app's callback may send
 * people on to anywhere. So the directive is left off the pages that lead to an app.
 */
export function contentSecurityPolicy(branding: Branding, issuer: string, leadsToApp: boolean): string {
  const sources = (...urls: string[]): string =>
    [
      "'self'",
      ...new Set(urls.filter((url) => !url.startsWith(`${issuer}/`)).map((url) => new URL(url).origin)),
    ].join(' ');
  return [
    "default-src 'none'",
    "script-src 'self'",
    `style-src ${sources(...branding.styles)}`,
    `font-src ${sources(...branding.styles)}`,
    `img-src ${sources(branding.icon, ...branding.styles)}`,
    "base-uri 'none'",
    "frame-ancestors 'none'",
    ...(leadsToApp ? [] : ["form-action 'self'"]),
  ].join('; ');
}

export function safeHeaders(branding: Branding, issuer: string): Middleware<State> {
  const headers = {
    'Cache-Control': 'no-store',
    'Content-Security-Policy': contentSecurityPolicy(branding, issuer, true),
    'Referrer-Policy': 'no-referrer',
    'X-Content-Type-Options': 'nosniff',
    'X-Frame-Options': 'DENY',
    ...(issuer.startsWith('https:') ? { 'Strict-Transport-Security': 'max-age=31536000' } : {}),
  };
  return (ctx, next) => {
    ctx.set({ ...headers, 'X-Request-Id': ctx.state.requestId });
    return next();
  };
}
