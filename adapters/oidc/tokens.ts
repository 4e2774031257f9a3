import type { AdapterPayload, KoaContextWithOIDC } from 'oidc-provider';
import { Notes } from '../../server/kernel/notes.ts';
import { ignoreBadToken } from '../../server/protocols/oidc/introspection.ts';
import { outer } from '../../server/protocols/oidc/outer-context.ts';
import { undisguiseJwt } from '../../server/protocols/oidc/patches/disguise-jwts.ts';
import { audienceToShow } from '../../server/protocols/oidc/patches/hide-audience.ts';
import { keyOfProof } from '../../server/protocols/oidc/patches/read-dpop-key.ts';
import { currentRequest } from '../../server/protocols/oidc/provider-context.ts';
import type { TokenRevocation } from '../../server/sessions/token-revocation.ts';
import type { AccessClaims, AccessTokens } from '../../server/sessions/tokens/access-tokens.ts';
import type { RefreshTokens } from '../../server/sessions/tokens/refresh-tokens.ts';
import type { Records } from './adapter.ts';

/** The provider asks for one token under each of its kinds, and one check answers them all. */
const checks = new Notes<KoaContextWithOIDC, Promise<AccessClaims | undefined>>();

/** Lets the provider "find" a JWT that was never stored, so that it works at userinfo, introspection and revocation. */
export function accessTokenRecords(
  kind: 'AccessToken' | 'ClientCredentials',
  { accessTokens, tokenRevocation }: { accessTokens: AccessTokens; tokenRevocation: TokenRevocation },
): Records {
  return {
    async find(token) {
      const ctx = currentRequest();
      if (!checks.has(ctx))
        checks.set(ctx, accessTokens.checkApartFromBinding(undisguiseJwt(token, ctx)).catch(ignoreBadToken));
      const claims = await checks.get(ctx);
      if (!claims || (claims.sid !== undefined) !== (kind === 'AccessToken')) return undefined;
      const { jti, iat, exp, aud, scope, sub, sid, client_id: clientId, grant_id: grantId } = claims;
      return {
        kind,
        jti,
        iat,
        exp,
        scope,
        clientId,
        aud: audienceToShow(aud, ctx),
        // The provider asks for the proof at userinfo, and shows `cnf` at introspection.
        jkt: claims.cnf?.jkt,
        extra: { ...claims },
        // An exchanged token's grant is another client's, which the provider would refuse, or revoke with it.
        ...(sid && { sid, grantId: claims.act ? undefined : grantId, accountId: sub }),
      };
    },

    async destroy() {
      const ctx = currentRequest();
      const claims = await checks.get(ctx);
      if (claims) await tokenRevocation.accessToken(claims, outer(ctx).state.caller);
    },
  };
}

export function refreshTokenRecords(refreshTokens: RefreshTokens<AdapterPayload>): Records {
  return {
    async find(token) {
      const found = await refreshTokens.find(token);
      if (!found) return undefined;
      const [{ payload, standing }, ctx] = [found, currentRequest()];
      const inGrace =
        standing === 'in-grace' &&
        ctx.oidc.route === 'token' &&
        (!payload.jkt || payload.jkt === (await keyOfProof(ctx)));
      if (standing === 'current' || inGrace) return { ...payload, jti: token };
      // A reuse counts whatever its key, or a thief could hide one by binding the family to a key of their own.
      return { ...payload, jti: token, consumed: true, jkt: undefined };
    },
    // The save that follows marks it used, in the step that makes its successor.
    consume: () => Promise.resolve(),
    // The provider goes on to destroy the grant, which ends the whole family.
    destroy: () => Promise.resolve(),
  };
}
