import { Provider, type KoaContextWithOIDC } from 'oidc-provider';

export type ResponseMode = (ctx: KoaContextWithOIDC, uri: string, answer: Record<string, string>) => void;
type Handler = Parameters<Provider['registerResponseMode']>[1];

/** A response mode cannot be replaced, and the constructor registers the built-in ones. So they are caught there. */
export function withResponseModes(
  replace: (name: string, builtIn: ResponseMode) => ResponseMode,
): typeof Provider {
  return class extends Provider {
    override registerResponseMode(name: string, builtIn: ResponseMode): void {
      super.registerResponseMode(name, replace(name, builtIn) as Handler);
    }
  };
}
