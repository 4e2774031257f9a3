import { errors, type Configuration } from 'oidc-provider';
import { PROOF_ALGORITHMS } from '../../../verifier/src/proof.ts';
import { DAY, SECOND, type Clock } from '../../kernel/clock.ts';
import type { Log } from '../../kernel/log.ts';
import { causeOf } from '../../kernel/start-error.ts';

const MOST_JWKS_BYTES = 64 * 1024;

/** Its `jti` is kept for that long. */
const LONGEST_ASSERTION = DAY;

/** `private_key_jwt` (RFC 7523), and the algorithms of everything else that a client signs. */
export function clientKeySettings({ clock, log }: { clock: Clock; log: Log }): Configuration {
  return {
    enabledJWA: {
      idTokenSigningAlgValues: ['RS256'],
      clientAuthSigningAlgValues: [...PROOF_ALGORITHMS],
      dPoPSigningAlgValues: [...PROOF_ALGORITHMS],
    },

    assertJwtClientAuthClaimsAndHeader(_ctx, { exp }) {
      if (Number(exp) * SECOND > clock.now() + LONGEST_ASSERTION)
        throw new errors.InvalidRequest('the exp of a client_assertion must be within 24 hours');
    },

    fetchResponseBodyLimits: { jwks_uri: MOST_JWKS_BYTES },
    // Only the operator can set a `jwks_uri`, so it may be a private address, which the provider's own
    // dispatcher refuses. Where a redirect leads is not the operator's word.
    async fetch(url, options) {
      const warn = (cause: string): void =>
        log.warn({ host: new URL(url).host, cause }, "A client's jwks_uri could not be read");
      try {
        const response = await fetch(url, {
          headers: { accept: 'application/json', 'user-agent': 'Gatehouse' },
          signal: options?.signal,
          redirect: 'manual',
        });
        if (response.status !== 200) warn(`it answered ${response.status}`);
        return response;
      } catch (error) {
        warn(causeOf((error as Error).cause ?? error));
        throw error;
      }
    },
  };
}
