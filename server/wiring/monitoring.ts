import { readBacklog } from '../../adapters/postgres/backlog.ts';
import { healthRoutes } from '../operations/monitoring/health-routes.ts';
import type { Router } from '../http/context.ts';
import type { Listener } from '../http/listener.ts';
import { metricsRoute } from '../operations/monitoring/metrics-route.ts';
import type { Features } from './features.ts';

/** `/healthz`, `/readyz` and `/metrics`. */
export function mountMonitoring(router: Router, features: Features, listener: Listener): void {
  const { database, store, clock } = features;
  const pingStore = (): Promise<void> => store.ping();
  healthRoutes(router, { database: () => database.ping(), store: pingStore }, listener);
  metricsRoute(router, { ...features, pingStore, backlog: () => readBacklog(database, clock.now()) });
}
