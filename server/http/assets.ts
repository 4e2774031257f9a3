import { extname } from 'node:path';
import type { Branding } from '../services/branding/branding.ts';
import type { Router } from './context.ts';

export function assetRoutes(router: Router, branding: Branding): void {
  router.get('/assets/:name', (ctx) => {
    const name = ctx.params.name ?? '';
    const asset = branding.assets.get(name);
    if (!asset) return;
    // Pages ask with a hash of the content, so a changed file has a new URL.
    ctx.set('Cache-Control', ctx.query.v ? 'public, max-age=31536000, immutable' : 'public, max-age=300');
    ctx.set('Content-Security-Policy', "default-src 'none'; style-src 'unsafe-inline'; sandbox");
    ctx.type = extname(name);
    ctx.body = asset;
  });
}
