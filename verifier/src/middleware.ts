// Each framework is described by the little that is used of it, so that none is a dependency.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { scopesIn, type Claims, type Requirements } from './claims.ts';
import { VerifyError } from './error.ts';
import type { Verifier } from './verifier.ts';

interface Answer {
  status: number;
  headers: Record<string, string>;
  body: { code: string; message: string };
}

type Outcome = { claims: Claims } | Answer;

async function authenticate(
  verifier: Verifier,
  header: string | undefined,
  requirements: Requirements,
): Promise<Outcome> {
  const token = /^Bearer +(\S+)$/i.exec(header ?? '')?.[1];
  try {
    if (!token) throw new VerifyError('INVALID_TOKEN');
    return { claims: await verifier.verify(token, requirements) };
  } catch (error) {
    if (!(error instanceof VerifyError)) throw error;
    const { status, code, message } = error;
    const headers: Answer['headers'] =
      status === 503
        ? { 'Retry-After': '1' }
        : { 'WWW-Authenticate': token ? challenge(error, requirements) : 'Bearer' };
    return { status, headers, body: { code, message } };
  }
}

/** RFC 6750 §3. */
function challenge({ status, message }: VerifyError, requirements: Requirements): string {
  const scopes = scopesIn(requirements).join(' ');
  const scope = status === 403 && scopes ? `, scope="${scopes}"` : '';
  return `Bearer error="${status === 403 ? 'insufficient_scope' : 'invalid_token'}", error_description="${message}"${scope}`;
}

interface KoaContext {
  req: IncomingMessage;
  state: object;
  status: number;
  body: unknown;
  set(headers: Record<string, string>): void;
}

/** Puts the claims in `ctx.state.auth`. */
export function koaAuth(verifier: Verifier, requirements: Requirements = {}) {
  return async (ctx: KoaContext, next: () => Promise<unknown>): Promise<void> => {
    const outcome = await authenticate(verifier, ctx.req.headers.authorization, requirements);
    if ('claims' in outcome) {
      Object.assign(ctx.state, { auth: outcome.claims });
      await next();
      return;
    }
    ctx.status = outcome.status;
    ctx.set(outcome.headers);
    ctx.body = outcome.body;
  };
}

/** Puts the claims in `req.auth`. */
export function expressAuth(verifier: Verifier, requirements: Requirements = {}) {
  return (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void): void => {
    authenticate(verifier, request.headers.authorization, requirements)
      .then((outcome) => {
        if ('claims' in outcome) {
          Object.assign(request, { auth: outcome.claims });
          return next();
        }
        // Something else, such as a timeout, may have answered meanwhile.
        if (response.headersSent) return;
        response.writeHead(outcome.status, { ...outcome.headers, 'Content-Type': 'application/json' });
        response.end(JSON.stringify(outcome.body));
      })
      .catch(next);
  };
}

interface FastifyReply {
  code(status: number): { headers(headers: Record<string, string>): { send(body: unknown): unknown } };
}

/** An `onRequest` or `preHandler` hook. Puts the claims in `request.auth`. */
export function fastifyAuth(verifier: Verifier, requirements: Requirements = {}) {
  return async (request: { headers: IncomingMessage['headers'] }, reply: FastifyReply): Promise<unknown> => {
    const outcome = await authenticate(verifier, request.headers.authorization, requirements);
    if (!('claims' in outcome)) return reply.code(outcome.status).headers(outcome.headers).send(outcome.body);
    Object.assign(request, { auth: outcome.claims });
    return undefined;
  };
}
