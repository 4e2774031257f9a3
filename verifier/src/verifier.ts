import { setImmediate as nextTurn } from 'node:timers/promises';
import { isApiKey } from './api-key-format.ts';
import { KeyAnswers } from './api-keys.ts';
import { meets, type Claims, type Requirements } from './claims.ts';
import { VerifyError } from './error.ts';
import { Feed } from './feed.ts';
import { introspect } from './introspect.ts';
import { checkProof, readAuthorization } from './proof.ts';
import { RevokedList } from './revoked.ts';
import { Signatures, type Signed } from './signatures.ts';
import { UsedProofs } from './used-proofs.ts';

export interface VerifierOptions {
  issuer: string;
  /** This API's `audience`, and the credentials of its `client_id`. */
  audience: string;
  clientId: string;
  clientSecret: string;
  /** `introspect` asks Gatehouse about each token, and refuses if that fails too. `allow` goes by what is already known. */
  whenFeedDown?: 'introspect' | 'allow' | 'deny';
  /** Where Gatehouse is reached, if not at the issuer. */
  baseUrl?: string;
  /** Milliseconds without a heartbeat after which the feed counts as down. */
  maxSilence?: number;
  /** How many verified signatures are kept. */
  cacheSize?: number;
  /** Told once each time that the feed goes down. By default a process warning. */
  onError?: (error: Error) => void;
  /** This API's origin as its callers address it, which a DPoP proof must name. By default the request's own. */
  origin?: string;
  /** True for the first call with an `id`, until that time in milliseconds. By default this process remembers. */
  useProofOnce?: (id: string, until: number) => boolean | Promise<boolean>;
}

/** What a token's check needs of a request. */
export interface ApiRequest {
  method: string;
  /** Absolute; or, with the `origin` option, its path. */
  url: string;
  /** The values of the headers of these names. */
  authorization?: string;
  dpop?: string;
}

export interface Stats {
  checks: number;
  cacheHits: number;
  /** Checks that were decided by `whenFeedDown`. */
  fallbacks: number;
  reconnects: number;
  revocations: number;
  feedUp: boolean;
}

export interface Verifier {
  /** Checks a bearer token or an API key, and so refuses a token that is bound to a key. Throws a `VerifyError`. */
  verify(token: string, requirements?: Requirements): Promise<Claims>;
  /** The same for either kind of token: a bound one must come with its DPoP proof. */
  verifyRequest(request: ApiRequest, requirements?: Requirements): Promise<Claims>;
  stats(): Stats;
  close(): Promise<void>;
}

export function createVerifier(options: VerifierOptions): Verifier {
  checkOptions(options);
  const {
    audience,
    clientId,
    clientSecret,
    whenFeedDown = 'introspect',
    maxSilence = 1000,
    cacheSize = 10_000,
  } = options;
  const issuer = options.issuer.replace(/\/+$/, '');
  const baseUrl = options.baseUrl?.replace(/\/+$/, '') ?? issuer;
  // RFC 6749 §2.3.1.
  const authorization = `Basic ${btoa(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`)}`;

  const signatures = new Signatures(`${baseUrl}/.well-known/jwks.json`, { issuer, audience }, cacheSize);
  const revoked = new RevokedList();
  const ask = (token: string) => introspect(`${baseUrl}/oauth/introspect`, authorization, token);
  const apiKeys = new KeyAnswers(ask, audience, cacheSize);
  const feed = new Feed({
    url: `${baseUrl}/v1/gateway/revocations`,
    authorization,
    maxSilence,
    onRevocation: (revocation) => revoked.add(revocation),
    onKeys: () => signatures.reloadKeys(),
    onError: options.onError ?? ((error) => process.emitWarning(error.message, 'GatehouseVerifier')),
  });
  const usedProofs = new UsedProofs();
  const { origin, useProofOnce = (id, until) => usedProofs.useOnce(id, until) } = options;
  const sweeper = setInterval(() => {
    revoked.forgetExpired();
    usedProofs.forgetExpired();
  }, 60_000).unref();
  const counts = { checks: 0, fallbacks: 0 };
  let closed = false;

  function refuseIfRevoked(signed: Signed): void {
    const reason = revoked.reasonToRefuse(signed);
    if (reason) throw new VerifyError(reason);
  }

  async function withoutFeed(token: string): Promise<void> {
    counts.fallbacks++;
    // Wrong credentials are no outage: allowing would hide for good that nothing is ever revoked.
    if (closed || feed.refused || whenFeedDown === 'deny') throw new VerifyError('UNAVAILABLE');
    if (whenFeedDown === 'introspect' && !(await ask(token)).active) {
      throw new VerifyError('TOKEN_REVOKED');
    }
  }

  async function requireProof(
    token: string,
    { cnf }: Claims,
    { method, url, dpop }: ApiRequest,
  ): Promise<void> {
    const refusal = (proofProblem: string): VerifyError => new VerifyError('INVALID_TOKEN', { proofProblem });
    if (!cnf) throw refusal('the token is bound to no key, so send it as Bearer');
    const target = origin ? new URL(origin).origin + url.replace(/^https?:\/\/[^/?#]*/i, '') : url;
    const result = await checkProof(dpop, { token, jkt: cnf.jkt, method, url: target, now: Date.now() });
    if ('problem' in result) throw refusal(result.problem);
    let first;
    try {
      first = await useProofOnce(result.id, result.until);
    } catch (cause) {
      throw new VerifyError('UNAVAILABLE', { cause });
    }
    if (!first) throw refusal('the proof has been used before');
  }

  async function checkApiKey(key: string, withProof?: ApiRequest): Promise<Claims> {
    if (closed) throw new VerifyError('UNAVAILABLE');
    if (withProof) throw new VerifyError('INVALID_TOKEN');
    return apiKeys.check(key);
  }

  async function checkAccessToken(token: string, withProof?: ApiRequest): Promise<Claims> {
    const signed = await signatures.check(token);
    // A token that is bound to a key is not a bearer token (RFC 9449 §7.2).
    if (signed.claims.cnf && !withProof) throw new VerifyError('INVALID_TOKEN');
    if (withProof) await requireProof(token, signed.claims, withProof);
    // The silence may be this process's own pause, with the heartbeat waiting unread.
    if (!feed.current) await feed.firstAttempt.then(() => nextTurn()).then(() => nextTurn());
    refuseIfRevoked(signed);
    if (!feed.current) await withoutFeed(token);
    return signed.claims;
  }

  async function check(token: string, requirements?: Requirements, withProof?: ApiRequest): Promise<Claims> {
    counts.checks++;
    const claims = await (isApiKey(token) ? checkApiKey : checkAccessToken)(token, withProof);
    if (requirements && !meets(claims, requirements)) throw new VerifyError('FORBIDDEN');
    return claims;
  }

  return {
    verify: (token, requirements) => check(token, requirements),

    async verifyRequest(request, requirements) {
      const presented = readAuthorization(request.authorization);
      if (!presented) throw new VerifyError('INVALID_TOKEN');
      return check(presented.token, requirements, presented.bound ? request : undefined);
    },

    stats: () => ({
      ...counts,
      cacheHits: signatures.cacheHits,
      reconnects: feed.reconnects,
      revocations: revoked.size,
      feedUp: feed.current,
    }),

    close() {
      closed = true;
      clearInterval(sweeper);
      return feed.close();
    },
  };
}

function checkOptions(options: VerifierOptions): void {
  const refuse = (problem: string): never => {
    throw new TypeError(`createVerifier: ${problem}`);
  };
  for (const name of ['issuer', 'audience', 'clientId', 'clientSecret'] as const) {
    if (typeof options[name] !== 'string' || !options[name]) refuse(`${name} is required`);
  }
  for (const name of ['issuer', 'baseUrl', 'origin'] as const) {
    if (options[name] !== undefined && !/^https?:\/\/./.test(options[name]))
      refuse(`${name} must be an http or https URL`);
  }
  for (const name of ['maxSilence', 'cacheSize'] as const) {
    if (options[name] !== undefined && !(Number.isInteger(options[name]) && options[name] >= 0))
      refuse(`${name} must be a whole number`);
  }
  if (![undefined, 'introspect', 'allow', 'deny'].includes(options.whenFeedDown))
    refuse('whenFeedDown must be introspect, allow or deny');
}
