import type { Router } from '../http/context.ts';

/** `/healthz` says that the process answers; `/readyz` that its stores do too. */
export function healthRoutes(router: Router, checks: Record<string, () => Promise<void>>): void {
  router.get('/healthz', (ctx) => {
    ctx.body = { status: 'ok' };
  });

  router.get('/readyz', async (ctx) => {
    const results = await Promise.all(
      Object.entries(checks).map(([name, check]) =>
        check().then(
          () => [],
          () => [name],
        ),
      ),
    );
    const failing = results.flat();
    ctx.status = failing.length > 0 ? 503 : 200;
    ctx.body = failing.length > 0 ? { status: 'unavailable', failing } : { status: 'ok' };
  });
}
