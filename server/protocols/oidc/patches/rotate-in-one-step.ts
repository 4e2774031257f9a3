import type { AdapterPayload, Provider, RefreshToken } from 'oidc-provider';

/** The provider marks the old token used and saves a random new one, in two steps. `save` does both in one. */
export function saveRefreshTokens(
  provider: Provider,
  save: (payload: AdapterPayload) => Promise<string>,
): void {
  type Saving = RefreshToken & { getValueAndPayload(): Promise<{ payload: AdapterPayload }> };
  provider.RefreshToken.prototype.save = async function (this: Saving): Promise<string> {
    this.jti = await save((await this.getValueAndPayload()).payload);
    return this.jti;
  };
}
