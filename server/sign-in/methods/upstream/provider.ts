import type { ExternalUser } from '../../../directory/users/identity.ts';

/** The secrets of one request. */
export interface Checks {
  state: string;
  nonce: string;
  verifier: string;
}

export class ProviderError extends Error {
  constructor(
    /** It gave no answer; it or the user said no; or its answer cannot be used. */
    readonly kind: 'down' | 'refused' | 'failed',
    /** For the log, so it never holds a code or token. */
    message: string,
  ) {
    super(message);
  }
}

/** Both methods throw only `ProviderError`. */
export interface Provider {
  /** `maxAge`, in seconds, asks for a sign-in there that is no older. */
  authorizationUrl(checks: Checks, maxAge?: number): Promise<string>;
  /** Takes the query with which the browser came back. */
  identify(query: string, checks: Checks): Promise<ExternalUser>;
}
