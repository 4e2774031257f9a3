import type { ServerResponse } from 'node:http';
import type { Middleware } from 'koa';
import type { Clients } from '../clients/clients.ts';
import type { Context, Router, State } from '../http/context.ts';
import { basicCredentials, bearerToken } from '../http/credentials.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Sessions } from '../sessions/sessions.ts';
import type { AccessClaims, AccessTokens } from '../tokens/access-tokens.ts';
import type { Follower, RevocationFeed } from './feed.ts';

const CHECK_PATH = '/v1/gateway/verify';

/** A follower that has fallen this far behind is dropped, and catches up when it reconnects. */
const MOST_UNSENT_BYTES = 4 * 1024 * 1024;

/** Stands ahead of the body's reading: a gateway may pass on its caller's Content-Length without the body. */
export function gatewayCheck({
  accessTokens,
  clients,
}: {
  accessTokens: AccessTokens;
  clients: Clients;
}): Middleware<State> {
  return async (ctx, next) => {
    if (ctx.url !== CHECK_PATH && !ctx.url.startsWith(`${CHECK_PATH}?`)) return void (await next());
    const query = new URLSearchParams(ctx.url.slice(CHECK_PATH.length));
    const [audience = '', ...others] = query.getAll('audience');
    if (!clients.api(audience) || others.length > 0)
      throw new Refusal('VALIDATION_FAILED', { fields: { audience: { id: 'audience' } } });

    const token = bearerToken(ctx);
    // RFC 6750 §3.
    ctx.set('WWW-Authenticate', token ? 'Bearer error="invalid_token"' : 'Bearer');
    const claims = await accessTokens.check(token ?? '', audience);
    if (!meets(claims, query)) {
      ctx.set('WWW-Authenticate', 'Bearer error="insufficient_scope"');
      throw new Refusal('FORBIDDEN', { reason: 'scopeOrRole' });
    }
    ctx.remove('WWW-Authenticate');
    ctx.set(identityHeaders(claims));
    ctx.body = '';
  };
}

function meets({ scope = '', roles = [] }: AccessClaims, query: URLSearchParams): boolean {
  const has = (held: string[], name: string, between: RegExp): boolean =>
    query
      .getAll(name)
      .every((list) => list.split(between).every((wanted) => wanted !== '' && held.includes(wanted)));
  return has(scope.split(' '), 'scope', / +/) && has(roles, 'role', /,/);
}

function identityHeaders({
  sub,
  sid,
  roles = [],
  client_id,
  scope = '',
}: AccessClaims): Record<string, string> {
  const text = (value: string): string => value.replace(/[^\x20-\x24\x26-\x7e]+/g, encodeURIComponent);
  return {
    ...(sid && { 'X-User-Id': text(sub), 'X-User-Role': text(roles.join(',')), 'X-Session-Id': sid }),
    'X-Client-Id': text(client_id),
    'X-Scope': text(scope),
  };
}

export function gatewayRoutes(
  router: Router,
  { clients, sessions, feed }: { clients: Clients; sessions: Sessions; feed: RevocationFeed },
): void {
  const requireApiClient = (ctx: Context): void => {
    const isApi = (id: string): boolean => clients.apis().some(({ client_id }) => client_id === id);
    if (basicCredentials(ctx).some(({ id, secret }) => clients.secretMatches(id, secret) && isApi(id)))
      return;
    ctx.set('WWW-Authenticate', 'Basic realm="gatehouse"');
    throw new Refusal('INVALID_CLIENT', { reason: 'notAnApi' });
  };

  router.get('/v1/gateway/sessions/:id/verify', async (ctx) => {
    requireApiClient(ctx);
    const account = (await sessions.findLive(ctx.params.id ?? ''))?.account;
    ctx.body = account ? { valid: true, userId: account.id, roles: account.roles } : { valid: false };
  });

  router.get('/v1/gateway/revocations', async (ctx) => {
    requireApiClient(ctx);
    // nginx would otherwise hold events back.
    ctx.set({ 'Content-Type': 'text/event-stream', 'X-Accel-Buffering': 'no' });
    ctx.status = 200;
    if (ctx.method === 'HEAD') return;
    const follower = followerOn(ctx.res);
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

function followerOn(response: ServerResponse): Follower {
  return {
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
