import type { KoaContextWithOIDC } from 'oidc-provider';

/** The provider turns `max_age=0` into `prompt=login`, and then forgets a device's `prompt`. */
export function keepZeroMaxAge({ oidc: { route, params } }: KoaContextWithOIDC): void {
  if (route === 'device_authorization' && params?.prompt) params.max_age = '0';
}
