import type { Browser } from '../../http/browser.ts';
import { queryValue, seeOther, type Router } from '../../http/context.ts';
import type { Pages } from '../../http/pages.ts';
import { redirectExpired, type ProviderRedirects } from '../../sign-in/methods/upstream/redirects.ts';

/** Each upstream has a redirect URI of its own, so that none can pass its answer off as another's (RFC 9700 §4.4.2.2). */
export function upstreamCallbackRoute(
  router: Router,
  { redirects, browser, pages }: { redirects: ProviderRedirects; browser: Browser; pages: Pages },
): void {
  router.get('/upstreams/:id/callback', async (ctx) => {
    const redirect = await redirects.find(queryValue(ctx, 'state'), browser.hash(ctx));
    if (!redirect || redirect.upstreamId !== ctx.params.id) throw redirectExpired();
    seeOther(ctx, pages.url(`${redirect.returnTo}?${ctx.querystring}`));
  });
}
