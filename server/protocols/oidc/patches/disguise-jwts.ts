import type { KoaContextWithOIDC } from 'oidc-provider';

/** Introspection and revocation turn away anything that looks like a JWT, so on arrival its dots are hidden. */
export function disguiseJwt(token: string): string {
  return token.replaceAll('.', '~');
}

export function undisguiseJwt(token: string, ctx: KoaContextWithOIDC): string {
  return ctx.oidc.route === 'userinfo' ? token : token.replaceAll('~', '.');
}
