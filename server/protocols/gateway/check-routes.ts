import type { IncomingMessage, RequestListener } from 'node:http';
import type { Middleware } from 'koa';
import { isApiKey } from '../../../verifier/src/api-key-format.ts';
import { proofChallenge, readAuthorization } from '../../../verifier/src/proof.ts';
import type { Uses } from '../../config/base.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Arrivals } from '../../http/arrival.ts';
import type { Context, State } from '../../http/context.ts';
import { Notes } from '../../kernel/notes.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { API_KEY_CLIENT, type ApiKeyCheck, type BearerClaims } from '../../sessions/api-keys/key-check.ts';
import type { AccessClaims, AccessTokens } from '../../sessions/tokens/access-tokens.ts';
import { proofProblem } from '../../sessions/tokens/bound-tokens.ts';

const CHECK_PATH = '/v1/gateway/verify';

interface Deps extends Uses<'clock' | 'store'> {
  accessTokens: AccessTokens;
  apiKeyCheck: ApiKeyCheck;
  clients: Clients;
  arrivals: Arrivals;
}

interface Question {
  query: URLSearchParams;
  /** Undefined unless the query names exactly one API. */
  audience?: string;
  token: string;
  bound: boolean;
}

/** A gateway asks this for every request to an API. */
export class GatewayCheck {
  readonly #begun = new Notes<IncomingMessage, Promise<BearerClaims>>();

  constructor(private readonly deps: Deps) {}

  /** Answers a good bearer token without Koa, which would take longer than the check. All else goes on to `middleware`. */
  aheadOf(rest: RequestListener): RequestListener {
    const { arrivals } = this.deps;
    return (request, response) => {
      const question = this.#questionIn(request, arrivals.ownUrl(request.url ?? ''));
      if (!question?.audience || question.bound) return rest(request, response);
      const began = performance.now();
      const checking = this.#checkBearer(question.token, question.audience);
      const leave = (): void => {
        this.#begun.set(request, checking);
        rest(request, response);
      };
      const answer = (claims: BearerClaims): void => {
        if (!meets(claims, question.query)) return leave();
        const requestId = arrivals.idOf(request);
        const headers = identityHeaders(claims);
        response.writeHead(200, Object.assign(headers, EMPTY, { 'X-Request-Id': requestId })).end();
        arrivals.answered(request, { requestId, route: CHECK_PATH, status: 200, began });
      };
      checking.then(answer).catch(leave);
    };
  }

  /** Stands ahead of the body's reading: a gateway may pass on its caller's Content-Length without the body. */
  middleware(): Middleware<State> {
    return (ctx, next) => {
      const question = this.#questionIn(ctx.req, ctx.url);
      return question ? this.#answer(ctx, question) : next();
    };
  }

  #questionIn(request: IncomingMessage, url: string): Question | undefined {
    if (url !== CHECK_PATH && !url.startsWith(`${CHECK_PATH}?`)) return undefined;
    const query = new URLSearchParams(url.slice(CHECK_PATH.length));
    const [named = '', other] = query.getAll('audience');
    const { token = '', bound = false } = readAuthorization(request.headers.authorization) ?? {};
    return {
      query,
      audience:
        other === undefined
          ? this.deps.clients.api(this.deps.clients.audienceFor(named))?.audience
          : undefined,
      token,
      bound,
    };
  }

  async #answer(ctx: Context, { query, audience, token, bound }: Question): Promise<void> {
    Object.assign(ctx, { routerPath: CHECK_PATH });
    if (!audience) throw new Refusal('VALIDATION_FAILED', { fields: { audience: { id: 'audience' } } });
    const scheme = bound ? 'DPoP' : 'Bearer';
    // RFC 6750 §3.
    ctx.set('WWW-Authenticate', token ? `${scheme} error="invalid_token"` : 'Bearer');
    const claims = await (bound
      ? this.#checkBound(ctx, token, audience)
      : (this.#begun.get(ctx.req) ?? this.#checkBearer(token, audience)));
    if (!meets(claims, query)) {
      ctx.set('WWW-Authenticate', `${scheme} error="insufficient_scope"`);
      throw new Refusal('FORBIDDEN', { reason: 'scopeOrRole' });
    }
    ctx.remove('WWW-Authenticate');
    ctx.set(identityHeaders(claims));
    ctx.body = '';
  }

  #checkBearer(token: string, audience: string): Promise<BearerClaims> {
    const { accessTokens, apiKeyCheck } = this.deps;
    return (isApiKey(token) ? apiKeyCheck : accessTokens).check(token, audience);
  }

  /** The proof is about the request that the gateway got, which the gateway describes as Traefik and Caddy do. */
  async #checkBound(ctx: Context, token: string, audience: string): Promise<AccessClaims> {
    const claims = await this.deps.accessTokens.checkApartFromBinding(token, audience);
    const [method, proto, host, uri] = ['method', 'proto', 'host', 'uri'].map((part) =>
      ctx.get(`x-forwarded-${part}`),
    );
    const problem =
      method && proto && host && uri?.startsWith('/')
        ? await proofProblem(this.deps, claims, {
            token,
            proof: ctx.get('dpop'),
            method,
            url: `${proto}://${host}${uri}`,
          })
        : 'the gateway must send X-Forwarded-Method, X-Forwarded-Proto, X-Forwarded-Host and X-Forwarded-Uri';
    if (!problem) return claims;
    ctx.set('WWW-Authenticate', proofChallenge('invalid_dpop_proof', problem));
    throw new Refusal('INVALID_TOKEN', { reason: 'proof' });
  }
}

const EMPTY = {
  'Cache-Control': 'no-store',
  'Content-Type': 'text/plain; charset=utf-8',
  'Content-Length': '0',
};

function meets({ scope = '', roles = [] }: BearerClaims, query: URLSearchParams): boolean {
  const has = (held: string[], name: string, between: RegExp): boolean =>
    query
      .getAll(name)
      .every((list) => list.split(between).every((wanted) => wanted !== '' && held.includes(wanted)));
  return has(scope.split(' '), 'scope', / +/) && has(roles, 'role', /,/);
}

function identityHeaders(claims: BearerClaims): Record<string, string> {
  const { sub, sid, roles = [], client_id, scope = '' } = claims;
  const text = (value: string): string => value.replace(/[^\x20-\x24\x26-\x7e]+/g, encodeURIComponent);
  return {
    ...((sid || client_id === API_KEY_CLIENT) && {
      'X-User-Id': text(sub),
      'X-User-Role': text(roles.join(',')),
    }),
    ...(sid && { 'X-Session-Id': sid }),
    'X-Client-Id': text(client_id),
    'X-Scope': text(scope),
  };
}
