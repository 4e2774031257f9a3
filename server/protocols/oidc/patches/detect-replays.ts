import type { Provider } from 'oidc-provider';
import { SECOND } from '../../../kernel/clock.ts';
import { hashSecret } from '../../../kernel/secrets.ts';
import type { Store } from '../../../kernel/store.ts';

/** The provider looks for the `jti` of a proof or an assertion, and then saves it. This is one step. */
export function detectReplays(provider: Provider, store: Store): void {
  provider.ReplayDetection.unique = (issuer, jti, exp = 0) =>
    store.putOnce(`replay:${hashSecret(`${issuer} ${jti}`)}`, true, exp * SECOND);
}
