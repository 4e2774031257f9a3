// Everything that relies on an undocumented part of oidc-provider is here, and is pinned by
// test/oidc/internals.test.js. These replace methods of one Provider's own model classes.
import type {
  AdapterPayload,
  Client,
  KoaContextWithOIDC,
  Provider,
  RefreshToken,
  Session,
} from 'oidc-provider';

export interface SessionView {
  uid: string;
  accountId: string;
  loginTs: number;
  acr: string;
  amr: string[];
}

/**
 * Gatehouse's session is the only one. The provider gets a view of it for each request, marked as
 * destroyed so that it neither saves the view nor sets a cookie for it.
 */
export function supplySessions(
  provider: Provider,
  view: (ctx: KoaContextWithOIDC) => Promise<SessionView | undefined>,
): void {
  const Model = provider.Session as unknown as (new (payload: object) => Session) & { get: unknown };
  Model.get = async (ctx: KoaContextWithOIDC): Promise<Session> => {
    const session = Object.assign(new Model({ ...(await view(ctx)) }), { destroyed: true });
    // The provider would make up a `sid` for each client.
    Object.defineProperty(session, 'sidFor', { value: () => session.uid });
    ctx.oidc.entity('Session', session);
    return session;
  };
  // And would leave it out for clients without back-channel logout.
  provider.Client.prototype.includeSid = () => true;
}

/** The provider marks the old token used and saves a random new one, in two steps. `save` does both in one. */
export function saveRefreshTokens(
  provider: Provider,
  save: (payload: AdapterPayload) => Promise<string>,
): void {
  type Saving = RefreshToken & { getValueAndPayload(): Promise<{ payload: AdapterPayload }> };
  provider.RefreshToken.prototype.save = async function (this: Saving): Promise<string> {
    this.jti = await save((await this.getValueAndPayload()).payload);
    return this.jti;
  };
}

export function compareClientSecrets(
  provider: Provider,
  matches: (clientId: string, given: string) => boolean,
): void {
  provider.Client.prototype.compareClientSecret = function (this: Client, given: string): boolean {
    return matches(this.clientId, given);
  };
}

/** Introspection and revocation turn away anything that looks like a JWT, so on the way in its dots are hidden. */
export function disguiseJwt(token: string): string {
  return token.replaceAll('.', '~');
}

export function undisguiseJwt(token: string, ctx: KoaContextWithOIDC): string {
  return ctx.oidc.route === 'userinfo' ? token : token.replaceAll('~', '.');
}

/** Userinfo turns away a token that has an audience, though OpenID Connect asks only for the `openid` scope. */
export function audienceToShow(audience: string, ctx: KoaContextWithOIDC): string | undefined {
  return ctx.oidc.route === 'userinfo' ? undefined : audience;
}

/** By the time that our checks run, the provider has dropped `offline_access` unless `prompt=consent` came with it. */
export function setScope(ctx: KoaContextWithOIDC, scopes: Iterable<string>): void {
  if (ctx.oidc.params) ctx.oidc.params.scope = [...new Set(scopes)].join(' ') || undefined;
}
