import type { Router } from '../../http/context.ts';

/** `/healthz` says that the process answers; `/readyz` that its stores do too, and that it is not stopping. */
export function healthRoutes(
  router: Router,
  checks: Record<string, () => Promise<void>>,
  process: { readonly stopping: boolean },
): void {
  router.get('/healthz', (ctx) => {
    ctx.body = { status: 'ok' };
  });

  router.get('/readyz', async (ctx) => {
    if (process.stopping) {
      ctx.status = 503;
      ctx.body = { status: 'stopping' };
      return;
    }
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
