import type { KoaContextWithOIDC } from 'oidc-provider';

/**
 * The provider gives each request a getter, which V8 makes in its old generation. All that the request used then
 * outlives it until a full collection, and a busy server spends its time moving it there. This lets it go.
 */
export function releaseWhenSent(ctx: KoaContextWithOIDC): void {
  ctx.res.on('close', () => {
    for (const holder of [ctx.oidc, ctx] as unknown as Record<string, unknown>[]) {
      for (const name of Object.keys(holder)) holder[name] = undefined;
    }
  });
}
