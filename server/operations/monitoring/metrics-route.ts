import { AggregatorRegistry, Gauge, Registry } from 'prom-client';
import type { Uses } from '../../config/base.ts';
import { bearerToken } from '../../http/authorization-header.ts';
import type { Router } from '../../http/context.ts';
import { Refusal, unavailable } from '../../kernel/refusal.ts';
import { sameSecret } from '../../kernel/secrets.ts';
import { faultGauges } from '../../services/metrics/fault-gauges.ts';
import type { Metrics } from '../../services/metrics/metrics.ts';
import { snapshotsOfNode } from '../../services/metrics/workers.ts';

/** What PostgreSQL knows, and so is the same on every node. */
export interface Backlog {
  liveRevocations: number;
  queues: { queue: string; depth: number; oldestSeconds: number }[];
}

interface Deps extends Uses<'config'> {
  metrics: Metrics;
  backlog: () => Promise<Backlog>;
  pingStore: () => Promise<void>;
}

export function metricsRoute(router: Router, deps: Deps): void {
  const { settings, local } = deps.config;
  const snapshots = snapshotsOfNode(deps.metrics);

  router.get('/metrics', async (ctx) => {
    const { token } = settings.metrics;
    if (!token && !local) throw new Refusal('NOT_FOUND');
    if (token && !sameSecret(bearerToken(ctx) ?? '', token)) {
      ctx.set('WWW-Authenticate', 'Bearer');
      throw new Refusal('INVALID_TOKEN');
    }
    const [all, shared, faults] = await Promise.all([
      snapshots(),
      readStores(deps),
      faultGauges(deps.metrics.faults, 'shared'),
    ]);
    if (!all) throw unavailable();
    ctx.set('Content-Type', Registry.PROMETHEUS_CONTENT_TYPE);
    ctx.body = await AggregatorRegistry.aggregate([
      ...all,
      await shared.getMetricsAsJSON(),
      faults,
    ]).metrics();
  });
}

/** A store that is away is itself a metric, and must not take the others with it. */
async function readStores({ backlog, pingStore }: Deps): Promise<Registry> {
  const registry = new Registry();
  const gauge = (name: string, help: string, ...labelNames: string[]): Gauge =>
    new Gauge({ name: `gatehouse_${name}`, help, labelNames, registers: [registry] });
  const [read, ping] = await Promise.allSettled([backlog(), pingStore()]);

  const up = gauge('dependency_up', 'Whether it answered this node.', 'dependency');
  up.set({ dependency: 'database' }, Number(read.status === 'fulfilled'));
  up.set({ dependency: 'store' }, Number(ping.status === 'fulfilled'));
  if (read.status === 'rejected') return registry;

  gauge('live_revocations', 'Revocations whose tokens have not all expired.').set(read.value.liveRevocations);
  const depth = gauge('queue_depth', 'Jobs that are not yet done.', 'queue');
  const age = gauge('queue_oldest_seconds', 'The age of the oldest job that is not yet done.', 'queue');
  for (const { queue, ...waiting } of read.value.queues) {
    depth.set({ queue }, waiting.depth);
    age.set({ queue }, waiting.oldestSeconds);
  }
  return registry;
}
