// Everything that relies on an undocumented part of oidc-provider is here, and is pinned by the tests that
// test/oidc/internals.test.js holds or names. No method is replaced but on one Provider's own classes.
import { decodeJwt } from 'jose';
import {
  Provider,
  type AdapterPayload,
  type Client,
  type ErrorOut,
  type KoaContextWithOIDC,
  type RefreshToken,
  type Session,
} from 'oidc-provider';
import { DEVICE_GRANT } from '../config/client-schema.ts';
import { MINUTE, SECOND } from '../kernel/clock.ts';
import { hashSecret } from '../kernel/secrets.ts';
import type { Store } from '../kernel/store.ts';

const CSRF_CHECKED = 'checked';
const CLIENT_KEYS_KEPT = 5 * MINUTE;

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

/** For each use, the provider would ask for a client's metadata and hash it. `version` stays the same object while that does. */
export function keepClients(provider: Provider, version: (clientId: string) => object | undefined): void {
  const [find, kept] = [
    provider.Client.find.bind(provider.Client),
    new WeakMap<object, ReturnType<Provider['Client']['find']>>(),
  ];
  provider.Client.find = (id) => {
    const current = version(id);
    if (current && !kept.has(current)) kept.set(current, find(id));
    return (current && kept.get(current)) ?? find(id);
  };
}

/** All that the provider uses of a request's stream. A real one would cost more than parsing the body does. */
export function readableBody(body: Buffer | undefined): { readable: true; iterator: () => Buffer[] } {
  return { readable: true, iterator: () => (body ? [body] : []) };
}

/**
 * The provider gives each request a getter, which V8 makes in its old generation. All that the request used then
 * outlives it until a full collection, and a busy server spends its time moving it there. This lets it go.
 */
export function releaseWhenSent(ctx: KoaContextWithOIDC): void {
  ctx.res.on('close', () => {
    for (const holder of [ctx.oidc, ctx] as unknown as Record<string, unknown>[]) {
      for (const name of Object.keys(holder)) holder[name] = undefined;
    }
  });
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

/** The `scope` as the app sent it, before the provider dropped anything. */
export function scopeAsSent(ctx: KoaContextWithOIDC): string {
  const pushed = ctx.oidc.entities.PushedAuthorizationRequest?.request;
  const { scope } = pushed ? decodeJwt(pushed) : (ctx.oidc.body ?? ctx.query);
  return typeof scope === 'string' ? scope : '';
}

/** The provider turns `max_age=0` into `prompt=login`, and then forgets a device's `prompt`. */
export function keepZeroMaxAge({ oidc: { route, params } }: KoaContextWithOIDC): void {
  if (route === 'device_authorization' && params?.prompt) params.max_age = '0';
}

/** The form that the provider's own device pages would have sent. Ours has had its CSRF check by then. */
export function confirmedUserCode(userCode: string): Buffer {
  return Buffer.from(
    new URLSearchParams({ user_code: userCode, confirm: 'yes', xsrf: CSRF_CHECKED }).toString(),
  );
}

/** Whether a device's request ended because the person said no. */
export function wasDenied(error: Error | undefined): boolean {
  return error?.name === 'AbortedError';
}

/** The provider looks for the `jti` of a proof or an assertion, and then saves it. This is one step. */
export function detectReplays(provider: Provider, store: Store): void {
  provider.ReplayDetection.unique = (issuer, jti, exp = 0) =>
    store.putOnce(`replay:${hashSecret(`${issuer} ${jti}`)}`, true, exp * SECOND);
}

/**
 * The provider reads a `jwks_uri` again only when no key fits, so a withdrawn key would work for good.
 * It keeps the keys with the client's metadata, and forgets them when that changes.
 */
export function withFreshKeys(jwksUri: string, now: number): object {
  return { jwks_uri: jwksUri, period: Math.floor(now / CLIENT_KEYS_KEPT) };
}

export type ResponseMode = (
  ctx: KoaContextWithOIDC,
  redirectUri: string,
  answer: Record<string, string>,
) => void;

/** A response mode cannot be replaced, and the constructor registers the built-in ones. So they are caught there. */
export function withResponseModes(
  replace: (name: string, builtIn: ResponseMode) => ResponseMode,
): typeof Provider {
  return class extends Provider {
    override registerResponseMode(name: string, builtIn: ResponseMode): void {
      super.registerResponseMode(
        name,
        replace(name, builtIn) as Parameters<Provider['registerResponseMode']>[1],
      );
    }
  };
}

const causes = {
  'unsupported response_type requested': 'responseType',
  'requested response_mode is not allowed for the requested response_type': 'responseType',
  'unsupported grant_type requested': 'grantType',
  'requested grant type is not allowed for this client': 'clientGrant',
  'requested response_type is not allowed for this client': 'clientCodeGrant',
  [`${DEVICE_GRANT} is not allowed for this client` as const]: 'clientDeviceGrant',
  'Authorization Server policy requires PKCE to be used for this request': 'noPkce',
  'code_challenge_method must be provided': 'pkceMethod',
  'not supported value of code_challenge_method': 'pkceMethod',
  'Pushed Authorization Request must be used': 'notPushed',
  // These have no description, and go by their codes.
  request_not_supported: 'requestObject',
  request_uri_not_supported: 'requestUri',
  registration_not_supported: 'registration',
} as const;

export type RefusalCause = (typeof causes)[keyof typeof causes] | 'noProof';

/** Many of the provider's refusals differ only in their wording, and some only in a detail that it does not send. */
export function causeOfRefusal(
  { error = '', error_description = error }: Partial<ErrorOut>,
  thrown?: unknown,
): RefusalCause | undefined {
  if ((thrown as { error_detail?: string } | undefined)?.error_detail === 'DPoP proof JWT not provided')
    return 'noProof';
  return (causes as Record<string, RefusalCause | undefined>)[error_description];
}
