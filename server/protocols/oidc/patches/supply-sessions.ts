import type { KoaContextWithOIDC, Provider, Session } from 'oidc-provider';
import { CSRF_CHECKED } from './confirm-user-code.ts';

type SessionView = Pick<Session, 'uid' | 'accountId' | 'loginTs' | 'acr' | 'amr'>;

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
    const state = ctx.oidc.route === 'code_verification' ? { secret: CSRF_CHECKED } : undefined;
    const session = Object.assign(new Model({ ...(await view(ctx)), state }), { destroyed: true });
    // The provider would make up a `sid` for each client.
    Object.defineProperty(session, 'sidFor', { value: () => session.uid });
    ctx.oidc.entity('Session', session);
    return session;
  };
  // And would leave it out for clients without back-channel logout.
  provider.Client.prototype.includeSid = () => true;
}
