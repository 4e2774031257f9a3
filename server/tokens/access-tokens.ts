import { errors, jwtVerify } from 'jose';
import type { SigningKeys } from '../keys/signing-keys.ts';
import type { Clock } from '../kernel/clock.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Revocations, Target } from '../sessions/revocations.ts';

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

export interface AccessClaims extends Partial<PersonClaims> {
  iss: string;
  sub: string;
  aud: string;
  exp: number;
  iat: number;
  jti: string;
  client_id: string;
  scope?: string;
}

const LONGEST_TOKEN = 16 * 1024;

/** Access tokens are RFC 9068 JWTs and are not stored: a signature and the revocation marks decide. */
export class AccessTokens {
  constructor(
    private readonly deps: { keys: SigningKeys; revocations: Revocations; issuer: string; clock: Clock },
  ) {}

  async check(token: string): Promise<AccessClaims> {
    const claims = await this.#verify(token);
    const revoked = await this.deps.revocations.find(targetsOf(claims));
    if (!revoked) return claims;
    throw new Refusal(
      revoked.kind === 'token' || revoked.kind === 'grant' ? 'TOKEN_REVOKED' : 'SESSION_REVOKED',
    );
  }

  async #verify(token: string): Promise<AccessClaims> {
    const { keys, issuer, clock } = this.deps;
    if (token.length > LONGEST_TOKEN) throw new Refusal('INVALID_TOKEN');
    try {
      const options = {
        issuer,
        typ: 'at+jwt',
        algorithms: ['RS256', 'ES256'],
        currentDate: new Date(clock.now()),
      };
      return (await jwtVerify<AccessClaims>(token, keys.current.verifier, options)).payload;
    } catch (error) {
      throw new Refusal(error instanceof errors.JWTExpired ? 'TOKEN_EXPIRED' : 'INVALID_TOKEN');
    }
  }
}

function targetsOf({ jti, sid, grant_id, offline }: AccessClaims): Target[] {
  const token: Target = { kind: 'token', id: jti };
  if (!sid || !grant_id) return [token];
  return [{ kind: offline ? 'offline' : 'session', id: sid }, { kind: 'grant', id: grant_id }, token];
}
