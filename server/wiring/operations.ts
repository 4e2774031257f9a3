import { readBacklog } from '../../adapters/postgres/backlog.ts';
import { demoClient } from '../directory/clients/built-in.ts';
import type { Listener } from '../http/listener.ts';
import { inboxRoutes } from '../operations/local/inbox-pages.ts';
import { healthRoutes } from '../operations/monitoring/health-routes.ts';
import { metricsRoute } from '../operations/monitoring/metrics-route.ts';
import { POST_FAULTS_EVERY } from '../services/metrics/fault-board.ts';
import type { Backing } from './backing.ts';
import type { Http } from './http.ts';
import { watchSmtp } from './mail.ts';

/** `/healthz`, `/readyz`, `/metrics` and the watch for faults; and in local mode, the demo app and the inbox. */
export async function mountOperations(
  { base, db, metrics, faultBoard, channelFaults, smtp, inbox, hasInbox, lifecycle }: Backing,
  { router, cookies, browser, pages }: Http,
  listener: Listener,
): Promise<void> {
  const { config, issuer, store, keyring, clock } = base;
  const pingStore = (): Promise<void> => store.ping();
  healthRoutes(router, { database: () => db.ping(), store: pingStore }, listener);
  metricsRoute(router, { ...base, metrics, pingStore, backlog: () => readBacklog(db, clock.now()) });
  lifecycle.own(faultBoard);
  // The database logs its own outage.
  lifecycle.repeat('Posting faults', POST_FAULTS_EVERY, () => faultBoard.post().catch(() => undefined));
  if (smtp) watchSmtp(smtp, channelFaults, { ...base, lifecycle });
  if (!config.local) return;

  const [{ DemoApp }, { DemoPages }] = await Promise.all([
    import('../operations/local/demo-app.ts'),
    import('../operations/local/demo-pages.ts'),
  ]);
  const app = new DemoApp(issuer, demoClient(issuer, keyring), listener.origin);
  new DemoPages({ ...base, app, cookies, browser, pages }).routes(router);
  inboxRoutes(router, inbox, pages, hasInbox);
}
