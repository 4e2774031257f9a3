import { isWebUri } from '../../../config/client.ts';
import { suitsNativeApp } from '../../../config/cross-checks.ts';
import { isLoopback } from '../../../kernel/loopback.ts';
import { shown } from '../files/faults.ts';
import type { LeftOut } from './left-out.ts';

/** The URLs of one client. One that Gatehouse would refuse is reported, so that it does not cost the whole client. */
export class ClientUris {
  constructor(
    private readonly rootUrl: string,
    private readonly local: boolean,
    private readonly leftOut: LeftOut,
  ) {}

  /** `native` is decided by the redirect URIs: with a custom scheme among them, the rules for native apps hold. */
  callbacks(field: string, given: string[], native = given.some(isCustomScheme)): string[] {
    return this.#kept(field, given, (uri) =>
      native && !suitsNativeApp(uri) ? 'a native app has http on loopback, and https elsewhere' : undefined,
    );
  }

  /** `+` stands for the origins of the redirect URIs, which Gatehouse always allows. */
  origins(given: string[]): string[] {
    const named = given.filter((origin) => origin !== '+');
    return this.#kept('webOrigins', named, (uri) =>
      isWebUri(uri) && new URL(uri).pathname === '/' ? undefined : 'it is not an origin',
    );
  }

  page(field: string, given: string | undefined): string | undefined {
    return this.#kept(field, [given ?? ''], (uri) =>
      isWebUri(uri) ? undefined : 'it is not a web address',
    )[0];
  }

  #kept(field: string, given: string[], problemOf: (uri: string) => string | undefined): string[] {
    const uris = given
      .filter(Boolean)
      .map((uri) => (uri.startsWith('/') ? this.rootUrl.replace(/\/$/, '') + uri : uri));
    return [...new Set(uris)].filter((uri) => {
      const wildcard = uri.includes('*');
      const problem = wildcard ? 'Gatehouse takes no wildcards' : (this.#problemOf(uri) ?? problemOf(uri));
      if (problem)
        this.leftOut.add(
          wildcard ? `${field} with a wildcard` : field,
          `${shown(uri)} in ${field} is left out: ${problem}.`,
        );
      return !problem;
    });
  }

  #problemOf(uri: string): string | undefined {
    const url = URL.parse(uri);
    if (!url || /\$\{|[#\s]/.test(uri)) return 'it is not an absolute URL without a fragment or placeholder';
    if (url.protocol === 'urn:') return 'it leads to no app';
    return url.protocol === 'http:' && !isLoopback(url.hostname) && !this.local
      ? 'it must use https'
      : undefined;
  }
}

export function isCustomScheme(uri: string): boolean {
  return URL.canParse(uri) && !isWebUri(uri) && !/^urn:|\*/.test(uri);
}
