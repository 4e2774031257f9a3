import { errors, type Configuration } from 'oidc-provider';
import { PROOF_ALGORITHMS } from '../../../verifier/src/proof.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { DAY, SECOND, type Clock } from '../../kernel/clock.ts';
import type { Log } from '../../kernel/log.ts';
import { fetchPublic } from '../../kernel/public-fetch.ts';
import { causeOf } from '../../kernel/start-error.ts';

const MOST_JWKS_BYTES = 64 * 1024;
const TIMEOUT = 2.5 * SECOND;

/** Its `jti` is kept for that long. */
const LONGEST_ASSERTION = DAY;

/** `private_key_jwt` (RFC 7523), and the algorithms of everything else that a client signs. */
export function clientKeySettings({
  clients,
  clock,
  log,
}: {
  clients: Clients;
  clock: Clock;
  log: Log;
}): Configuration {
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
    // The operator's `jwks_uri` may be a private address, which the provider's own dispatcher refuses.
    // No other URL may, and where a redirect leads is not the operator's word.
    async fetch(url, options) {
      const target = new URL(url);
      if (!clients.all().some(({ jwks_uri }) => jwks_uri && new URL(jwks_uri).href === target.href)) {
        const { body } = await fetchPublic(target, { mostBytes: MOST_JWKS_BYTES, timeout: TIMEOUT });
        return new Response(body.toString());
      }
      const warn = (cause: string): void =>
        log.warn({ host: target.host, cause }, "A client's jwks_uri could not be read");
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
