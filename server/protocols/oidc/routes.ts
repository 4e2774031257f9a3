import { decodeProtectedHeader } from 'jose';
import type { Clients } from '../../directory/clients/clients.ts';
import { basePathOf } from '../../http/arrival.ts';
import { basicCredentials } from '../../http/authorization-header.ts';
import { seeOther, type Context, type Router } from '../../http/context.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { paths } from './configuration.ts';
import { aboutApiKey, activeAccessToken, type IntrospectionDeps } from './introspection.ts';
import { disguiseJwt } from './patches/disguise-jwts.ts';
import type { Protocol } from './protocol.ts';

const OAUTH_METADATA = '/.well-known/oauth-authorization-server';

/** Only these reach oidc-provider. Its own router is looser about case and slashes, and has routes that we replace. */
export function protocolRoutes(
  router: Router,
  deps: IntrospectionDeps & { protocol: Protocol; issuer: string },
): void {
  const { protocol, clients, issuer } = deps;
  const asItCame = (ctx: Context): Promise<void> => protocol.answer(ctx, ctx.url, ctx.state.body);
  const withForm =
    (edit: (form: URLSearchParams) => URLSearchParams) =>
    (ctx: Context): Promise<void> => {
      encodeBasic(ctx, clients);
      return ctx.state.form.size > 0
        ? protocol.answer(ctx, ctx.url, Buffer.from(edit(ctx.state.form).toString()))
        : asItCame(ctx);
    };
  const withQuery = (edit: (query: URLSearchParams) => URLSearchParams) => (ctx: Context) =>
    protocol.answer(ctx, `${ctx.path}?${edit(new URLSearchParams(ctx.querystring)).toString()}`);
  const preflight = async (ctx: Context): Promise<void> => {
    if (ctx.get('access-control-request-method')) await asItCame(ctx);
    else ctx.status = 204;
  };

  const withResources = (params: URLSearchParams): URLSearchParams => resourcesAsKnown(params, clients);

  const open = ['/.well-known/openid-configuration', OAUTH_METADATA, paths.jwks];
  router.get([...open, paths.userinfo], asItCame);
  router.get(
    paths.end_session,
    withQuery((query) => withoutOutlivedHint(query, protocol)),
  );
  // Without its query, which the provider would take for the request's own parameters if the request had expired.
  router.get(`${paths.authorization}/:uid`, (ctx) => protocol.answer(ctx, ctx.path));
  router.get(paths.authorization, withQuery(withResources));
  router.post(paths.userinfo, asItCame);
  const asking = [paths.token, paths.pushed_authorization_request, paths.device_authorization];
  router.post(asking, withForm(withResources));
  const aboutToken = withForm(withDisguisedToken);
  router.post(paths.revocation, aboutToken);
  router.post(paths.introspection, async (ctx) => {
    const answer = (await activeAccessToken(ctx, deps)) ?? (await aboutApiKey(ctx, deps));
    if (answer) ctx.body = answer;
    else await aboutToken(ctx);
  });
  router.options([...open, ...asking, paths.userinfo, paths.introspection, paths.revocation], preflight);

  // Another site's POST comes without the session cookie. The GET that follows has it.
  router.post([paths.authorization, paths.end_session], (ctx) => {
    if (ctx.state.form.size === 0 && ctx.state.body) throw new Refusal('BAD_REQUEST', { reason: 'notAForm' });
    seeOther(ctx, `${issuer}${ctx.path}?${ctx.state.form.toString()}`);
  });

  // RFC 8414 §3.1 puts the issuer's path after the well-known one.
  const basePath = basePathOf(issuer);
  if (basePath)
    router.register(OAUTH_METADATA + basePath, ['GET', 'OPTIONS'], (ctx: Context) =>
      protocol.answer(ctx, OAUTH_METADATA),
    );
}

/** Many clients skip the form-encoding of RFC 6749 §2.3.1, and the provider would misread a `+` or `%` of theirs. */
function encodeBasic(ctx: Context, clients: Clients): void {
  if (!/[+%]/.test(Buffer.from(ctx.get('authorization').slice('Basic '.length), 'base64').toString())) return;
  const [, raw] = basicCredentials(ctx);
  if (!raw || !clients.secretMatches(raw.id, raw.secret)) return;
  ctx.req.headers.authorization = `Basic ${btoa([raw.id, raw.secret].map(encodeURIComponent).join(':'))}`;
}

/** `audience` is what Auth0's clients call RFC 8707's `resource`. Each is respelled as its API's audience. */
function resourcesAsKnown(params: URLSearchParams, clients: Clients): URLSearchParams {
  const sent = new Set([...params.getAll('resource'), ...params.getAll('audience').filter(Boolean)]);
  params.delete('resource');
  for (const audience of new Set([...sent].map((resource) => clients.audienceFor(resource))))
    params.append('resource', audience);
  return params;
}

function withDisguisedToken(form: URLSearchParams): URLSearchParams {
  return new URLSearchParams(
    [...form].map(([name, value]): [string, string] => [name, name === 'token' ? disguiseJwt(value) : value]),
  );
}

/** An app may hold an ID token whose key has been withdrawn. The user is then asked, rather than shown an error. */
function withoutOutlivedHint(params: URLSearchParams, protocol: Protocol): URLSearchParams {
  const hint = params.get('id_token_hint') ?? '';
  try {
    // Nothing in it can be believed, so not even its client is taken from it.
    if (!protocol.hasKey(decodeProtectedHeader(hint).kid)) params.delete('id_token_hint');
  } catch {
    // No hint, or a malformed one, which the provider reports.
  }
  return params;
}
