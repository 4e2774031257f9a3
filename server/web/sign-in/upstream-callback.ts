import type { Browser } from '../../http/browser.ts';
import { queryValue, seeOther, type Router } from '../../http/context.ts';
import type { Pages } from '../../http/pages.ts';
import { tripOver, type Trips } from '../../sign-in/methods/upstream/redirects.ts';

/** Each upstream has a redirect URI of its own, so that none can pass its answer off as another's (RFC 9700 §4.4.2.2). */
export function upstreamCallbackRoute(
  router: Router,
  { trips, browser, pages }: { trips: Trips; browser: Browser; pages: Pages },
): void {
  router.get('/upstreams/:id/callback', async (ctx) => {
    const trip = await trips.find(queryValue(ctx, 'state'), browser.hash(ctx));
    if (!trip || trip.upstreamId !== ctx.params.id) throw tripOver();
    seeOther(ctx, pages.url(`${trip.returnTo}?${ctx.querystring}`));
  });
}
