import type { ErrorOut, KoaContextWithOIDC } from 'oidc-provider';
import type { Uses } from '../../config/base.ts';
import { SECOND } from '../../kernel/clock.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { param } from './provider-context.ts';

/** The default interval is five seconds. One is spared, for a request that the network held up. */
const LEAST_INTERVAL = 4 * SECOND;

/** RFC 8628 §3.5. It only ever replaces `authorization_pending`, so it never holds back the user's decision. */
export async function slowDownDevice(
  ctx: KoaContextWithOIDC,
  { settings, store, clock }: Uses<'settings' | 'store' | 'clock'>,
): Promise<void> {
  if (!settings.oauth.device_slow_down || (ctx.body as ErrorOut).error !== 'authorization_pending') return;
  const key = `device-poll:${hashSecret(param(ctx, 'device_code') ?? '')}`;
  if (!(await store.putOnce(key, true, clock.now() + LEAST_INTERVAL)))
    ctx.body = { error: 'slow_down', error_description: 'add 5 seconds to the polling interval' };
}
