import { decodeJwt } from 'jose';
import { Provider } from 'oidc-provider';
// @ts-expect-error -- oidc-provider has no types for its internals.
import internalsOf from 'oidc-provider/lib/helpers/weak_cache.js';

/**
 * The provider either offers DPoP nonces to every client, or refuses a proof that has one. A client keeps sending the
 * last nonce that it was given, so where they are not required they go on working for the proofs that have one.
 */
export function keepTakingNonces(provider: Provider): void {
  const internals = (internalsOf as (provider: Provider) => { DPoPNonces: unknown })(provider);
  const nonces = internals.DPoPNonces;
  Object.defineProperty(internals, 'DPoPNonces', { get: () => (proofHasNonce() ? nonces : undefined) });
}

function proofHasNonce(): boolean {
  try {
    return Boolean(decodeJwt(Provider.ctx?.get('dpop') ?? '').nonce);
  } catch {
    return false;
  }
}
