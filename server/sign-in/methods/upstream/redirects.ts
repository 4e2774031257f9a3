import type { Uses } from '../../../config/base.ts';
import type { ProviderAnswer } from '../../../directory/users/identity.ts';
import { inSeconds, MINUTE } from '../../../kernel/clock.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { hashSecret, newSecret } from '../../../kernel/secrets.ts';
import type { Checks } from './provider.ts';
import type { Upstreams } from './upstreams.ts';

const CLOCKS_MAY_DIFFER = MINUTE;

/** A browser's visit to a provider. */
export interface ProviderRedirect {
  upstreamId: string;
  browserHash: string;
  /** The flow or session that it is for. No other can use its answer. */
  owner: string;
  /** The page that takes the answer. Only there are the owner's cookies sent. */
  returnTo: string;
  /** Set when an older sign-in at the provider will not do. */
  signedInAfter?: number;
}

type Kept = ProviderRedirect & { checks: Checks; registration?: string };

interface Deps extends Uses<'settings' | 'clock' | 'store' | 'keyring'> {
  upstreams: Upstreams;
}

export function redirectExpired(): Refusal {
  return new Refusal('FLOW_EXPIRED', { reason: 'upstream' });
}

/** Keeps each redirect's state, nonce and PKCE verifier, encrypted, until they are used once. */
export class ProviderRedirects {
  constructor(private readonly deps: Deps) {}

  /** Gives the URL to send the browser to. */
  async begin(redirect: ProviderRedirect): Promise<string> {
    const { upstreams, store, keyring, settings, clock } = this.deps;
    const checks = { state: newSecret(), nonce: newSecret(), verifier: newSecret() };
    const maxAge = redirect.signedInAfter && Math.max(0, inSeconds(clock.now() - redirect.signedInAfter));
    const registration = upstreams.registrationAt(redirect.upstreamId);
    const url = await upstreams.authorizationUrl(redirect.upstreamId, checks, maxAge);
    const sealed = keyring.encrypt('upstream', { ...redirect, checks, registration } satisfies Kept);
    await store.put(keyOf(checks.state), sealed, clock.now() + settings.codes.flow);
    return url;
  }

  /** Uses nothing up. Another browser finds nothing. */
  async find(state: string, browserHash: string): Promise<Kept | undefined> {
    const sealed = await this.deps.store.get<string>(keyOf(state));
    const redirect = sealed ? this.deps.keyring.decrypt<Kept>('upstream', sealed) : undefined;
    if (redirect?.browserHash !== browserHash) return undefined;
    // One provider's code must not go to another that has since been given its id. Earlier releases noted none.
    const now = this.deps.upstreams.registrationAt(redirect.upstreamId);
    return now && (redirect.registration ?? now) === now ? redirect : undefined;
  }

  /** Takes the provider's answer, as a query string. `failed` is told of a refusal before it is thrown. */
  async endOnce(
    query: string,
    { owner, browserHash }: Pick<ProviderRedirect, 'owner' | 'browserHash'>,
    failed?: (upstreamId: string, refusal: Refusal) => Promise<void>,
  ): Promise<ProviderAnswer> {
    const state = new URLSearchParams(query).get('state') ?? '';
    const redirect = await this.find(state, browserHash);
    if (redirect?.owner !== owner || !(await this.deps.store.takeOnce(keyOf(state)))) throw redirectExpired();
    const { upstreamId, checks, signedInAfter = 0 } = redirect;
    try {
      const person = await this.deps.upstreams.identify(upstreamId, query, checks);
      if ((person.authenticatedAt ?? Infinity) < signedInAfter - CLOCKS_MAY_DIFFER)
        throw new Refusal('FORBIDDEN', { reason: 'upstreamStale' });
      return { upstreamId, person };
    } catch (error) {
      if (error instanceof Refusal) await failed?.(upstreamId, error);
      throw error;
    }
  }
}

function keyOf(state: string): string {
  return `upstream:${hashSecret(state)}`;
}
