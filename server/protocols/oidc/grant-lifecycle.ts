import {
  errors,
  type AdapterPayload,
  type Configuration,
  type Grant,
  type KoaContextWithOIDC,
} from 'oidc-provider';
import { isConfidential, type Client } from '../../config/client.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Browser } from '../../http/browser.ts';
import { inSeconds, MINUTE, SECOND } from '../../kernel/clock.ts';
import { requirementOf } from '../../sessions/evidence/requirements.ts';
import { authorizedBy } from '../../sessions/grants.ts';
import type { RefreshTokens } from '../../sessions/tokens/refresh-tokens.ts';
import { authorizations, getsRefreshToken } from './account-lookup.ts';
import { isForDevice } from './device-flow.ts';
import { issuances } from './issuance.ts';
import { outer } from './outer-context.ts';
import { keyOfProof } from './patches/read-dpop-key.ts';
import { clientOf, currentRequest, param } from './provider-context.ts';
import { accessAskedFor } from './scopes.ts';

const CODE_LIFE = MINUTE;

interface Deps {
  clients: Clients;
  refreshTokens: RefreshTokens<AdapterPayload>;
}

/** Each authorization has a grant of its own, and so one family of refresh tokens. Consent is kept apart. */
export function grantSettings({
  clients,
  browser,
  settings,
}: Deps & { browser: Browser; settings: Settings }): Configuration {
  const lifetime =
    (token: 'access' | 'refresh') =>
    (ctx: KoaContextWithOIDC): number =>
      issuances.get(ctx)?.secondsFor(token) ?? inSeconds(clientOf(clients, ctx.oidc.client).tokens[token]);

  return {
    async loadExistingGrant(ctx) {
      const grant = new ctx.oidc.provider.Grant({
        accountId: ctx.oidc.account?.accountId,
        clientId: ctx.oidc.client?.clientId,
      });
      grant.addOIDCScope([...ctx.oidc.requestParamOIDCScopes]);
      for (const { audience, scopes } of accessAskedFor(ctx)) grant.addResourceScope(audience, scopes);
      const live = await browser.session(outer(ctx));
      const required = requirementOf(clientOf(clients, ctx.oidc.client), clients, param(ctx, 'acr_values'));
      authorizations.set(ctx, live && authorizedBy(live.session, required));
      await grant.save();
      return grant;
    },
    issueRefreshToken: (_ctx, client, code) =>
      getsRefreshToken(clients, clientOf(clients, client), code.scopes),
    // `saveRefreshToken` decides whether the token stays the same.
    rotateRefreshToken: true,
    // Tokens are bound to our sessions row instead.
    expiresWithSession: () => false,
    ttl: {
      AuthorizationCode: inSeconds(CODE_LIFE),
      AccessToken: lifetime('access'),
      ClientCredentials: lifetime('access'),
      IdToken: lifetime('access'),
      RefreshToken: lifetime('refresh'),
      DeviceCode: inSeconds(settings.codes.flow),
      Grant(ctx) {
        const codeLife = isForDevice(ctx) ? settings.codes.flow : CODE_LIFE;
        return inSeconds(codeLife + MINUTE + clientOf(clients, ctx.oidc.client).tokens.access);
      },
    },
  };
}

export async function saveRefreshToken(
  { clients, refreshTokens }: Deps,
  payload: AdapterPayload,
): Promise<string> {
  const ctx = currentRequest();
  const client = clientOf(clients, ctx.oidc.client);
  const expiresAt = (payload.exp ?? 0) * SECOND;
  await outliveTokens(ctx.oidc.grant, client, expiresAt);

  const used = ctx.oidc.entities.RotatedRefreshToken;
  if (!used) return refreshTokens.begin(payload, expiresAt);
  // RFC 9449 §5: a public client's token is bound once it comes with a proof. The provider binds only a family's first.
  const jkt = payload.jkt ?? (isConfidential(client) ? undefined : await keyOfProof(ctx));
  const rotation = await refreshTokens.rotate(used.jti, { ...payload, jkt }, expiresAt, client.tokens);
  if ('token' in rotation) return rotation.token;
  if (rotation.refused === 'reused') await ctx.oidc.grant?.destroy();
  throw new errors.InvalidGrant(`refresh token ${rotation.refused}`);
}

/** Extends the grant by more than is needed, so that most refreshes need not write it. */
export async function outliveTokens(
  grant: Grant | undefined,
  { tokens }: Client,
  refreshExpiresAt: number,
): Promise<void> {
  const needed = refreshExpiresAt + tokens.access;
  if (!grant || (grant.exp ?? 0) * SECOND >= needed) return;
  grant.exp = inSeconds(needed + tokens.refresh / 10) + 1;
  await grant.save();
}
