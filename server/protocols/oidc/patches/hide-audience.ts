import type { KoaContextWithOIDC } from 'oidc-provider';

/** Userinfo turns away a token that has an audience, though OpenID Connect asks only for the `openid` scope. */
export function audienceToShow(audience: string, ctx: KoaContextWithOIDC): string | undefined {
  return ctx.oidc.route === 'userinfo' ? undefined : audience;
}
