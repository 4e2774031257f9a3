import { extname } from 'node:path';
import { versionOf, type LiveBranding } from '../services/branding/branding.ts';
import { MAIL_LOGO, type MailLogo } from '../services/branding/mail-logo.ts';
import type { UploadedImages } from '../services/branding/uploaded-images.ts';
import { queryValue, type Router } from './context.ts';

/** An SVG that is opened by itself runs no script, loads nothing, and is not of our origin. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; sandbox";

interface Deps {
  branding: LiveBranding;
  images: UploadedImages;
  mailLogo: MailLogo;
}

export function assetRoutes(router: Router, { branding, images, mailLogo }: Deps): void {
  router.get('/assets/:name', async (ctx) => {
    const name = ctx.params.name ?? '';
    const [version, color, scheme] = ['v', 'color', 'scheme'].map((key) => queryValue(ctx, key));
    const upload = await images.find(`upload:${name}`);
    const asset =
      upload ??
      branding.asset(name, /^[\da-f]{6}$/.test(color ?? '') ? `#${color}` : undefined) ??
      (name === MAIL_LOGO ? await mailLogo.png() : undefined);
    if (!asset) return;
    // Pages ask with a hash of the content. A process that has other content must not have it kept under that URL.
    if (upload || version === versionOf(asset))
      ctx.set('Cache-Control', 'public, max-age=31536000, immutable');
    else if (!version) ctx.set('Cache-Control', 'public, max-age=300');
    ctx.set('Content-Security-Policy', POLICY);
    ctx.type = extname(name);
    ctx.body =
      name.endsWith('.css') && (scheme === 'light' || scheme === 'dark') ? inScheme(asset, scheme) : asset;
  });
}

/** For the console's preview, which shows both schemes whichever the admin's device prefers. */
function inScheme(css: Buffer, scheme: string): string {
  const fixed = css
    .toString()
    .replace(/\(\s*prefers-color-scheme\s*:\s*(\w+)\s*\)/g, (_, wanted) =>
      wanted === scheme ? '(min-width:0)' : '(max-width:0)',
    );
  return `${fixed}\n:root{color-scheme:${scheme}}`;
}
