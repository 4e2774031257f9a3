import type { ClientSettings } from './client-schema.ts';

const KEYS = ['redirect_uris', 'post_logout_redirect_uris', 'allowed_origins'] as const;
type Uris = Pick<ClientSettings, (typeof KEYS)[number]>;

/** URIs are matched exactly (RFC 9700 §2.1), so a pattern never matches. Those that it had `before` are let be. */
export function* wildcardsOf(client: Uris, before?: Uris): Generator<[key: keyof Uris, message: string]> {
  for (const key of KEYS) {
    const uri = client[key].find((one) => /^[^?]*\*/.test(one) && !before?.[key].includes(one));
    if (uri)
      yield [
        key,
        `lists ${uri}, but wildcards are not supported: each must match exactly. List each in full`,
      ];
  }
}
