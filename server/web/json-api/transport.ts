import type { Middleware } from 'koa';
import { allowsOrigin, type Client } from '../../config/client.ts';
import type { ClientProblems } from '../../directory/clients/client-problems.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Context, State } from '../../http/context.ts';
import { DAY, type Clock } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { unknownOrigin } from '../../protocols/oidc/unregistered-uris.ts';

interface Sender {
  ctx: Context;
  client: Client;
}

const NO_JSON_API = {
  error: 'INVALID_CLIENT',
  detail: 'It called the JSON API, which is off for this app.',
  fix: 'Set auth_api to cookie for a web page, or to body for a mobile app.',
};

const DEVICE_COOKIE = '__Host-device';

/** Who may call /v1/auth, and how refresh and device tokens travel: in the body, or in cookies that no script reads. */
export class Transport {
  constructor(
    private readonly deps: { clients: Clients; clientProblems: ClientProblems; issuer: string; clock: Clock },
  ) {}

  /** Stands ahead of the body's reading, so that a page can read those refusals too. */
  cors(): Middleware<State> {
    return async (ctx, next) => {
      if (!ctx.url.startsWith('/v1/auth/')) return void (await next());
      ctx.vary('Origin');
      // A preflight names no client. `clientOf` narrows it to the one that calls.
      if (this.#apiClients().some((client) => allowsOrigin(client, ctx.get('origin')))) {
        ctx.set({
          'Access-Control-Allow-Origin': ctx.get('origin'),
          'Access-Control-Allow-Credentials': 'true',
          'Access-Control-Expose-Headers': 'Retry-After',
        });
      }
      if (ctx.method !== 'OPTIONS') return void (await next());
      // The browser sends nothing more after this refusal, so it is told to the client that answers by default.
      const [first] =
        ctx.get('origin') && !ctx.response.get('Access-Control-Allow-Origin') ? this.#apiClients() : [];
      if (first)
        await this.deps.clientProblems.note(first.client_id, unknownOrigin('FORBIDDEN', ctx.get('origin')));
      ctx.set({
        'Access-Control-Allow-Methods': 'GET, POST, PATCH, DELETE',
        'Access-Control-Allow-Headers': 'Authorization, Content-Type, X-Client-Id',
        'Access-Control-Max-Age': '3600',
      });
      ctx.status = 204;
    };
  }

  /** The one that `X-Client-Id` names; or else that of the bearer token; or else the first. */
  async clientOf(ctx: Context, bearerClientId?: string): Promise<Client> {
    const { clientProblems } = this.deps;
    const all = this.#apiClients();
    const named = ctx.get('x-client-id');
    const client =
      all.find(({ client_id }) => client_id === (named || bearerClientId)) ?? (named ? undefined : all[0]);
    if (!client) {
      await clientProblems.note(named, NO_JSON_API);
      throw new Refusal('INVALID_CLIENT');
    }
    const origin = ctx.get('origin');
    if (origin && origin !== new URL(this.deps.issuer).origin && !allowsOrigin(client, origin)) {
      ctx.remove('Access-Control-Allow-Origin');
      await clientProblems.note(client.client_id, unknownOrigin('FORBIDDEN', origin));
      if (client.auth_api === 'cookie') throw new Refusal('FORBIDDEN', { reason: 'origin' });
    }
    return client;
  }

  refreshToken({ ctx, client }: Sender, inBody: string | undefined): string | undefined {
    return client.auth_api === 'cookie' ? ctx.cookies.get(this.#refreshCookie(client)) : inBody;
  }

  deviceToken({ ctx, client }: Sender, inBody: string | undefined): string | undefined {
    return client.auth_api === 'cookie' ? ctx.cookies.get(DEVICE_COOKIE) : inBody;
  }

  /** Each of these gives what belongs in the answer's body. */
  sendRefreshToken(call: Sender, refreshToken: string | null, expiresAt: number): { refreshToken?: string } {
    if (call.client.auth_api !== 'cookie') return { refreshToken: refreshToken ?? undefined };
    setCookie(call.ctx, this.#refreshCookie(call.client), refreshToken, expiresAt - this.deps.clock.now());
    return {};
  }

  sendDeviceToken({ ctx, client }: Sender, deviceToken: string | undefined): { deviceToken?: string } {
    if (client.auth_api !== 'cookie') return { deviceToken };
    if (deviceToken) setCookie(ctx, DEVICE_COOKIE, deviceToken, 400 * DAY);
    return {};
  }

  #apiClients(): Client[] {
    return this.deps.clients.all().filter(({ auth_api }) => auth_api);
  }

  #refreshCookie(client: Client): string {
    const first = this.#apiClients().find(({ auth_api }) => auth_api === 'cookie');
    return first?.client_id === client.client_id
      ? '__Host-refresh'
      : `__Host-refresh-${encodeURIComponent(client.client_id)}`;
  }
}

/** Secure even on http://localhost, because the `__Host-` prefix demands it. */
function setCookie(ctx: Context, name: string, value: string | null, lifetime: number): void {
  const maxAge = value ? Math.ceil(lifetime / 1000) : 0;
  ctx.append(
    'Set-Cookie',
    `${name}=${value ?? ''}; Path=/; Max-Age=${maxAge}; HttpOnly; Secure; SameSite=Strict`,
  );
}
