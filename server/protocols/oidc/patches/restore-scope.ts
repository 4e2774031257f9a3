import { decodeJwt } from 'jose';
import type { KoaContextWithOIDC } from 'oidc-provider';

/** By the time that our checks run, the provider has dropped `offline_access` unless `prompt=consent` came with it. */
export function setScope(ctx: KoaContextWithOIDC, scopes: Iterable<string>): void {
  if (ctx.oidc.params) ctx.oidc.params.scope = [...new Set(scopes)].join(' ') || undefined;
}

/** The `scope` as the app sent it, before the provider dropped anything. */
export function scopeAsSent(ctx: KoaContextWithOIDC): string {
  const pushed = ctx.oidc.entities.PushedAuthorizationRequest?.request;
  const { scope } = pushed ? decodeJwt(pushed) : (ctx.oidc.body ?? ctx.query);
  return typeof scope === 'string' ? scope : '';
}
