/**
 * An access token's claims. A machine's token has no `sid`, and its `sub` is its client's id.
 * An API key has no `sid` either: its `client_id` is `gatehouse-api-key`, and its `sub` is its owner.
 */
export interface Claims {
  readonly iss: string;
  readonly sub: string;
  readonly aud: string;
  readonly exp: number;
  readonly iat: number;
  readonly jti: string;
  readonly client_id: string;
  readonly scope?: string;
  readonly sid?: string;
  readonly grant_id?: string;
  readonly offline?: true;
  readonly roles?: readonly string[];
  readonly auth_time?: number;
  readonly acr?: string;
  readonly amr?: readonly string[];
  /** After a token exchange: the client that acts for the user, and in its own `act` the one before (RFC 8693). */
  readonly act?: { readonly sub: string; readonly act?: Claims['act'] };
  /** The thumbprint of the key that the token is bound to (RFC 9449). */
  readonly cnf?: { readonly jkt: string };
  readonly [claim: string]: unknown;
}

/** The token must have every scope and every role that is named. */
export interface Requirements {
  scope?: string | string[];
  role?: string | string[];
}

export function scopesIn({ scope = [] }: Requirements): string[] {
  return [scope].flat().flatMap((names) => names.split(' ').filter(Boolean));
}

export function meets(claims: Claims, requirements: Requirements): boolean {
  const granted = claims.scope?.split(' ') ?? [];
  return (
    scopesIn(requirements).every((scope) => granted.includes(scope)) &&
    [requirements.role ?? []].flat().every((role) => claims.roles?.includes(role))
  );
}
