import type { ServerResponse } from 'node:http';
import type { Clients } from '../../directory/clients/clients.ts';
import { effectiveRoles } from '../../directory/users/roles.ts';
import { basicCredentials } from '../../http/authorization-header.ts';
import type { Context, Router } from '../../http/context.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { Follower, RevocationFeed } from './feed.ts';

/** A follower that has fallen this far behind is dropped, and catches up when it reconnects. */
const MOST_UNSENT_BYTES = 4 * 1024 * 1024;

export function gatewayRoutes(
  router: Router,
  { clients, sessions, feed }: { clients: Clients; sessions: Sessions; feed: RevocationFeed },
): void {
  const isApiClient = (credentials: ReturnType<typeof basicCredentials>): boolean => {
    const isApi = (id: string): boolean => clients.apis().some(({ client_id }) => client_id === id);
    return credentials.some(({ id, secret }) => clients.secretMatches(id, secret) && isApi(id));
  };
  const requireApiClient = (ctx: Context): void => {
    if (isApiClient(basicCredentials(ctx))) return;
    ctx.set('WWW-Authenticate', 'Basic realm="gatehouse"');
    throw new Refusal('INVALID_CLIENT', { reason: 'notAnApi' });
  };

  router.get('/v1/gateway/sessions/:id/verify', async (ctx) => {
    requireApiClient(ctx);
    const account = (await sessions.findLive(ctx.params.id ?? ''))?.account;
    ctx.body = account
      ? { valid: true, userId: account.id, roles: effectiveRoles(account) }
      : { valid: false };
  });

  router.get('/v1/gateway/revocations', async (ctx) => {
    requireApiClient(ctx);
    // nginx would otherwise hold events back.
    ctx.set({ 'Content-Type': 'text/event-stream', 'X-Accel-Buffering': 'no' });
    ctx.status = 200;
    if (ctx.method === 'HEAD') return;
    const credentials = basicCredentials(ctx);
    const follower = followerOn(ctx.res, () => isApiClient(credentials));
    ctx.res.once('close', () => feed.leave(follower));
    try {
      await feed.follow(follower);
    } catch (error) {
      feed.leave(follower);
      ctx.remove('Content-Type');
      if (!ctx.res.headersSent) throw error;
      follower.end();
    }
    ctx.respond = false;
  });
}

function followerOn(response: ServerResponse, isAllowed: () => boolean): Follower {
  return {
    isAllowed,
    send: (events) =>
      new Promise((resolve) => {
        if (response.writableLength > MOST_UNSENT_BYTES) response.destroy();
        if (response.writableEnded || response.destroyed) resolve();
        else response.write(events, () => resolve());
      }),
    end: () =>
      void (response.headersSent && response.writableLength === 0 ? response.end() : response.destroy()),
  };
}
