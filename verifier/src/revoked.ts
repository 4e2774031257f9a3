import type { VerifyErrorCode } from './error.ts';
import type { Signed } from './signatures.ts';

export interface Revocation {
  kind: string;
  id: string;
  /** In seconds since 1970: when the last token that it concerns runs out. */
  until: number;
  /** Set once a revoked client is in use again: only tokens with an earlier `iat` are concerned. */
  issuedBefore?: number;
}

export class RevokedList {
  readonly #revoked = new Map<string, Pick<Revocation, 'until' | 'issuedBefore'>>();

  get size(): number {
    return this.#revoked.size;
  }

  add({ kind, id, until, issuedBefore }: Revocation): void {
    // Whoever has a leaked key can make tokens with any expiry.
    this.#revoked.set(`${kind} ${id}`, kind === 'key' ? { until: Infinity } : { until, issuedBefore });
  }

  reasonToRefuse({ claims, keyId }: Signed): VerifyErrorCode | undefined {
    const has = (kind: string, id: string | undefined): boolean => {
      const found = id === undefined ? undefined : this.#revoked.get(`${kind} ${id}`);
      return found !== undefined && !(claims.iat >= (found.issuedBefore ?? Infinity));
    };
    if (has('key', keyId) || has('client', claims.client_id)) return 'INVALID_TOKEN';
    if (has(claims.offline ? 'offline' : 'session', claims.sid)) return 'SESSION_REVOKED';
    return has('grant', claims.grant_id) || has('token', claims.jti) ? 'TOKEN_REVOKED' : undefined;
  }

  forgetExpired(): void {
    const now = Date.now();
    for (const [key, { until }] of this.#revoked) if (until * 1000 <= now) this.#revoked.delete(key);
  }
}
