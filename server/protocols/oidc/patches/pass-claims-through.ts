import type { Provider } from 'oidc-provider';

/** The provider drops each claim that was not listed when it was made. Ours differ by client, and are already chosen by scope. */
export function passClaimsThrough(provider: Provider): void {
  provider.Claims.prototype.result = function (this: { available: object }) {
    return Promise.resolve({ ...this.available });
  };
}
