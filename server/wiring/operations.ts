import { readBacklog } from '../../adapters/postgres/backlog.ts';
import { demoClient } from '../directory/clients/built-in.ts';
import type { Listener } from '../http/listener.ts';
import { inboxRoutes } from '../operations/local/inbox-pages.ts';
import { healthRoutes } from '../operations/monitoring/health-routes.ts';
import { metricsRoute } from '../operations/monitoring/metrics-route.ts';
import type { Backing } from './backing.ts';
import type { Http } from './http.ts';

/** `/healthz`, `/readyz` and `/metrics`; and in local mode, the demo app and the inbox. */
export async function mountOperations(
  { base, db, metrics, inbox }: Backing,
  { router, cookies, browser, pages }: Http,
  listener: Listener,
): Promise<void> {
  const { config, issuer, store, keyring, clock } = base;
  const pingStore = (): Promise<void> => store.ping();
  healthRoutes(router, { database: () => db.ping(), store: pingStore }, listener);
  metricsRoute(router, { ...base, metrics, pingStore, backlog: () => readBacklog(db, clock.now()) });
  if (!config.local) return;

  const [{ DemoApp }, { DemoPages }] = await Promise.all([
    import('../operations/local/demo-app.ts'),
    import('../operations/local/demo-pages.ts'),
  ]);
  const app = new DemoApp(issuer, demoClient(issuer, keyring), listener.origin);
  new DemoPages({ ...base, app, cookies, browser, pages }).routes(router);
  if (inbox) inboxRoutes(router, inbox, pages);
}
