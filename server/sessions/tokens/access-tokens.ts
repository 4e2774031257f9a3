import { errors, jwtVerify } from 'jose';
import { LRUCache } from 'lru-cache';
import type { Uses } from '../../config/base.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { SECOND } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { secondsSince, type Metrics } from '../../services/metrics/metrics.ts';
import type { KeySet, SigningKeys } from '../keys/signing-keys.ts';
import type { Revocations, Target } from './revocations.ts';

/** What an access token says about a person. A machine's token has none of it. */
export interface PersonClaims {
  sid: string;
  /** The authorization that it came of, shared with one family of refresh tokens. */
  grant_id: string;
  /** Set for a third-party app's offline grant, which outlasts signing out. */
  offline?: true;
  roles: string[];
  auth_time: number;
  acr: string;
  amr: string[];
}

/** The client that a token was exchanged by, and those before it (RFC 8693 §4.1). */
export interface Actor {
  sub: string;
  act?: Actor;
}

export interface AccessClaims extends Partial<PersonClaims> {
  iss: string;
  sub: string;
  aud: string;
  exp: number;
  iat: number;
  jti: string;
  client_id: string;
  scope?: string;
  act?: Actor;
  /** The thumbprint of the key that it is bound to (RFC 9449 §6.1). */
  cnf?: { jkt: string };
}

const LONGEST_TOKEN = 16 * 1024;
const SIGNATURES_KEPT = 10_000;

interface Signed {
  claims: AccessClaims;
  keyId: string;
}

interface Deps extends Uses<'issuer' | 'clock'> {
  keys: SigningKeys;
  revocations: Revocations;
  clients: Clients;
  metrics: Metrics;
}

/** Access tokens are RFC 9068 JWTs and are not stored: a signature and the revocation marks decide. */
export class AccessTokens {
  /** Only signatures are kept, and only while the keys stay the same. "Not revoked" is asked anew each time. */
  readonly #signatures = new WeakMap<KeySet, LRUCache<string, Signed>>();

  constructor(private readonly deps: Deps) {}

  /** Checks a bearer token. Leave `audience` out only where a token for any audience will do. */
  async check(token: string, audience?: string): Promise<AccessClaims> {
    const claims = await this.checkApartFromBinding(token, audience);
    if (claims.cnf) throw new Refusal('INVALID_TOKEN', { reason: 'bound' });
    return claims;
  }

  /** A token with `cnf` passes too. The caller must ask for the proof of its key before it opens anything. */
  async checkApartFromBinding(token: string, audience?: string): Promise<AccessClaims> {
    const began = performance.now();
    let result = 'valid';
    try {
      return await this.#check(token, audience);
    } catch (error) {
      result = error instanceof Refusal && error.status === 401 ? 'refused' : 'failed';
      throw error;
    } finally {
      this.deps.metrics.tokenChecks.observe({ result }, secondsSince(began));
    }
  }

  async #check(token: string, audience: string | undefined): Promise<AccessClaims> {
    const { revocations, clients, clock } = this.deps;
    const { claims, keyId } = await this.#signed(token);
    if ((audience ?? claims.aud) !== claims.aud || !clients.find(claims.client_id))
      throw new Refusal('INVALID_TOKEN');
    if (claims.exp * SECOND <= clock.now()) throw new Refusal('TOKEN_EXPIRED');
    const revoked = await revocations.find(
      [{ kind: 'key', id: keyId }, { kind: 'client', id: claims.client_id }, ...targetsOf(claims)],
      claims.iat * SECOND,
    );
    if (revoked) throw new Refusal(refusalFor[revoked.kind]);
    return claims;
  }

  async #signed(token: string): Promise<Signed> {
    if (token.length > LONGEST_TOKEN) throw new Refusal('INVALID_TOKEN');
    const keys = this.deps.keys.current;
    const cache = this.#signatures.get(keys) ?? new LRUCache<string, Signed>({ max: SIGNATURES_KEPT });
    this.#signatures.set(keys, cache);
    const hash = hashSecret(token);
    let signed = cache.get(hash);
    this.deps.metrics.signatureCache.inc({ result: signed ? 'hit' : 'miss' });
    if (!signed) cache.set(hash, (signed = await this.#verify(token, keys)));
    return signed;
  }

  async #verify(token: string, { verifier }: KeySet): Promise<Signed> {
    const { issuer, clock } = this.deps;
    try {
      const options = {
        issuer,
        typ: 'at+jwt',
        algorithms: ['RS256', 'ES256'],
        requiredClaims: ['exp', 'jti'],
      };
      const { payload, protectedHeader } = await jwtVerify<AccessClaims>(token, verifier, {
        ...options,
        currentDate: new Date(clock.now()),
      });
      if (protectedHeader.kid) return { claims: payload, keyId: protectedHeader.kid };
    } catch (error) {
      if (error instanceof errors.JWTExpired) throw new Refusal('TOKEN_EXPIRED');
    }
    throw new Refusal('INVALID_TOKEN');
  }
}

const refusalFor = {
  key: 'INVALID_TOKEN',
  client: 'INVALID_TOKEN',
  session: 'SESSION_REVOKED',
  offline: 'SESSION_REVOKED',
  grant: 'TOKEN_REVOKED',
  token: 'TOKEN_REVOKED',
} as const;

function targetsOf({ jti, sid, grant_id, offline }: AccessClaims): Target[] {
  const token: Target = { kind: 'token', id: jti };
  if (!sid || !grant_id) return [token];
  return [{ kind: offline ? 'offline' : 'session', id: sid }, { kind: 'grant', id: grant_id }, token];
}
