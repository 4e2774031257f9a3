import type { Next } from 'koa';
import readBody, { type RawBodyError } from 'raw-body';
import { Refusal } from '../kernel/refusal.ts';
import type { Context, Router } from './context.ts';
import { isUploadTo } from './uploads.ts';

const MOST_BODY_BYTES = 64 * 1024;

/** Reads the body within its limit, and refuses what no route should have to think about. */
export async function readInput(ctx: Context, next: Next, router: Router): Promise<void> {
  if (!ctx.url.startsWith('/')) throw new Refusal('BAD_REQUEST');
  refuseMalformed(ctx.url);
  if ((ctx.request.length || ctx.get('transfer-encoding')) && !isUploadTo(router, ctx)) {
    const body = await readBody(ctx.req, { limit: MOST_BODY_BYTES, length: ctx.request.length }).catch(
      (error: RawBodyError) => {
        // The rest of the body is not read, so the connection cannot carry another request.
        ctx.set('Connection', 'close');
        throw new Refusal(error.type === 'entity.too.large' ? 'PAYLOAD_TOO_LARGE' : 'BAD_REQUEST');
      },
    );
    ctx.state.body = body;
    // The JSON API names a wrong content type itself.
    if (ctx.is('application/x-www-form-urlencoded') && !ctx.url.startsWith('/v1/auth/')) {
      const text = body.toString();
      refuseMalformed(text);
      ctx.state.form = new URLSearchParams(text);
    }
  }
  await next();
}

function refuseMalformed(encoded: string): void {
  let decoded;
  try {
    decoded = decodeURIComponent(encoded);
  } catch {
    throw new Refusal('BAD_REQUEST', { reason: 'encoding' });
  }
  if (decoded.includes('\0')) throw new Refusal('BAD_REQUEST', { reason: 'nul' });
}
