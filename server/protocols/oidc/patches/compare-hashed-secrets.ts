import type { Client, Provider } from 'oidc-provider';

/** The provider would compare a client's secret with what is stored, which is only its hash. */
export function compareClientSecrets(
  provider: Provider,
  matches: (clientId: string, given: string) => boolean,
): void {
  provider.Client.prototype.compareClientSecret = function (this: Client, given: string): boolean {
    return matches(this.clientId, given);
  };
}
