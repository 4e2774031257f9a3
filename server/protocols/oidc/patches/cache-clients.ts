import type { Provider } from 'oidc-provider';

/** For each use, the provider would ask for a client's metadata and hash it. `version` stays the same object while that does. */
export function cacheClients(provider: Provider, version: (clientId: string) => object | undefined): void {
  const find = provider.Client.find.bind(provider.Client);
  const cache = new WeakMap<object, ReturnType<typeof find>>();
  provider.Client.find = (id) => {
    const current = version(id);
    if (current && !cache.has(current)) cache.set(current, find(id));
    return (current && cache.get(current)) ?? find(id);
  };
}
