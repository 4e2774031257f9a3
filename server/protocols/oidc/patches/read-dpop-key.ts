import { calculateJwkThumbprint, decodeProtectedHeader } from 'jose';
import type { KoaContextWithOIDC } from 'oidc-provider';

/** The thumbprint of the key in a token request's DPoP proof. The provider checks the proof first, and keeps the result to itself. */
export async function keyOfProof(ctx: KoaContextWithOIDC): Promise<string | undefined> {
  const proof = ctx.get('dpop');
  return proof ? calculateJwkThumbprint(decodeProtectedHeader(proof).jwk ?? {}) : undefined;
}
