import { ADMIN_SCOPE } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { bearerToken } from '../../http/authorization-header.ts';
import { speak, type Context, type RouteContext, type Router } from '../../http/context.ts';
import type { Operation } from '../../http/openapi.ts';
import { uploadRoute } from '../../http/uploads.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { AccessTokens } from '../../sessions/tokens/access-tokens.ts';
import { apiKeyEndpoints } from './api-keys.ts';
import { approvalEndpoints } from './approvals.ts';
import { appEndpoints } from './apps.ts';
import { brandImageEndpoints } from './brand-images.ts';
import { groupEndpoints } from './groups.ts';
import { invitationEndpoints } from './invitations.ts';
import { reportEndpoints } from './reports.ts';
import { settingsEndpoints } from './settings.ts';
import { settingsTestEndpoints } from './settings-tests.ts';
import { pendingRegistrationEndpoints, userEndpoints } from './users.ts';
import { webhookEndpoints } from './webhooks.ts';

type Deps = Parameters<typeof userEndpoints>[0] &
  Parameters<typeof apiKeyEndpoints>[0] &
  Parameters<typeof groupEndpoints>[0] &
  Parameters<typeof invitationEndpoints>[0] &
  Parameters<typeof approvalEndpoints>[0] &
  Parameters<typeof appEndpoints>[0] &
  Parameters<typeof settingsEndpoints>[0] &
  Parameters<typeof webhookEndpoints>[0] &
  Parameters<typeof settingsTestEndpoints>[0] &
  Parameters<typeof brandImageEndpoints>[0] &
  Parameters<typeof reportEndpoints>[0] & {
    accessTokens: AccessTokens;
    clients: Clients;
    operations: Operation[];
    issuer: string;
  };

/** Every route of /v1/admin is made here, so none can be without the check. */
export function adminApiRoutes(router: Router, deps: Deps): void {
  const endpoints = [
    userEndpoints,
    apiKeyEndpoints,
    groupEndpoints,
    invitationEndpoints,
    pendingRegistrationEndpoints,
    approvalEndpoints,
    appEndpoints,
    reportEndpoints,
    webhookEndpoints,
    settingsEndpoints,
    settingsTestEndpoints,
    brandImageEndpoints,
  ].flatMap((group) => group(deps));
  deps.operations.push(...endpoints);
  for (const endpoint of endpoints) {
    const answer = async (ctx: RouteContext): Promise<void> => {
      speak(ctx, 'en');
      ctx.body = await endpoint.handle(ctx, await admit(ctx, deps));
      ctx.status = endpoint.status ?? 200;
    };
    if (endpoint.files) uploadRoute(router, endpoint.path, answer);
    else router[endpoint.method](endpoint.path, (ctx) => answer(ctx));
  }
}

async function admit(ctx: Context, { accessTokens, clients, issuer }: Deps): Promise<Caller> {
  const token = bearerToken(ctx);
  // RFC 6750 §3.
  ctx.set('WWW-Authenticate', token ? 'Bearer error="invalid_token"' : 'Bearer');
  const { aud, sid, scope = '', client_id: clientId } = await accessTokens.check(token ?? '');
  // The flag is read on each request, so taking it away needs no token to run out.
  if (aud !== issuer || sid || !scope.split(' ').includes(ADMIN_SCOPE) || !clients.find(clientId)?.admin) {
    ctx.set('WWW-Authenticate', `Bearer error="insufficient_scope", scope="${ADMIN_SCOPE}"`);
    throw new Refusal('FORBIDDEN', { reason: 'notAdminClient' });
  }
  ctx.remove('WWW-Authenticate');
  return { ...ctx.state.caller, actor: `client:${clientId}` };
}
