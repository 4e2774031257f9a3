import type { Uses } from '../../../config/base.ts';
import type { UpstreamSettings } from '../../../config/upstream-schema.ts';
import type { ExternalUser } from '../../../directory/users/identity.ts';
import { pictureProblem } from '../../../directory/users/metadata.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { normalEmail } from '../../../services/addresses/email.ts';
import { baseOf, labelOf, speaksFor, tenantOf } from './presets.ts';
import { ProviderError, type Checks, type Provider } from './provider.ts';

const LONGEST_TEXT = 200;

export interface Upstream {
  id: string;
  label: string;
}

interface Deps extends Uses<'settings' | 'issuer' | 'log'> {
  connect: (upstream: UpstreamSettings, redirectUri: string) => Promise<Provider>;
}

/** The providers in the settings. None is reached until someone chooses it, so none can stop the start. */
export class Upstreams {
  /** Changed settings are other objects, so nothing that was discovered under the old ones is used again. */
  readonly #providers = new WeakMap<UpstreamSettings, Promise<Provider>>();

  constructor(private readonly deps: Deps) {}

  all(): Upstream[] {
    return this.deps.settings.upstreams.map((upstream) => ({ id: upstream.id, label: labelOf(upstream) }));
  }

  find(id: string | undefined): Upstream | undefined {
    return this.all().find((upstream) => upstream.id === id);
  }

  /** Undefined once the settings no longer have it. */
  of(issuer: string): Upstream | undefined {
    return this.find(this.deps.settings.upstreams.find((upstream) => speaksFor(upstream, issuer))?.id);
  }

  /** Those that speak for none of these issuers. */
  apartFrom(issuers: string[]): Upstream[] {
    return this.all().filter(({ id }) => !issuers.some((issuer) => speaksFor(this.#settingsOf(id), issuer)));
  }

  nameOf(issuer: string): string {
    return this.of(issuer)?.label ?? URL.parse(issuer)?.host ?? issuer;
  }

  registers(id: string): boolean {
    return this.#settingsOf(id).registration ?? this.deps.settings.registration.enabled;
  }

  /** Who this id stands for at the moment. Undefined once the settings no longer have it. */
  registrationAt(id: string): string | undefined {
    const found = this.deps.settings.upstreams.find((upstream) => upstream.id === id);
    return found && [baseOf(found), tenantOf(found), found.client_id].join(' ');
  }

  authorizationUrl(id: string, checks: Checks, maxAge?: number): Promise<string> {
    return this.#ask(id, (provider) => provider.authorizationUrl(checks, maxAge));
  }

  identify(id: string, query: string, checks: Checks): Promise<ExternalUser> {
    return this.#ask(id, async (provider) => {
      const said = await provider.identify(query, checks);
      // OpenID Connect Core §2.
      if (!/^[^\p{Cc}\p{Cs}]{1,255}$/u.test(said.subject))
        throw new ProviderError('failed', 'its subject is not one line of at most 255 characters');
      const email = normalEmail(said.email ?? '');
      return {
        ...said,
        email,
        emailVerified: email !== undefined && said.emailVerified && this.#settingsOf(id).trust_email,
        label: oneLine(said.label),
        givenName: oneLine(said.givenName),
        familyName: oneLine(said.familyName),
        picture: said.picture && !pictureProblem(said.picture) ? said.picture : undefined,
      };
    });
  }

  async #ask<T>(id: string, work: (provider: Provider) => Promise<T>): Promise<T> {
    const { connect, issuer, log } = this.deps;
    const settings = this.#settingsOf(id);
    const provider = this.#providers.get(settings) ?? connect(settings, `${issuer}/upstreams/${id}/callback`);
    this.#providers.set(settings, provider);
    try {
      return await work(await provider);
    } catch (error) {
      if (!(error instanceof ProviderError)) throw error;
      const { kind, message: cause } = error;
      log[kind === 'refused' ? 'info' : 'warn']({ upstream: id, cause }, 'A social login failed');
      throw kind === 'down'
        ? new Refusal('UNAVAILABLE', { reason: 'upstreamDown', retryAfter: 10 })
        : new Refusal('FORBIDDEN', { reason: kind === 'refused' ? 'upstreamRefused' : 'upstreamFailed' });
    }
  }

  #settingsOf(id: string): UpstreamSettings {
    const found = this.deps.settings.upstreams.find((upstream) => upstream.id === id);
    if (!found) throw new Refusal('NOT_FOUND', { reason: 'upstream' });
    return found;
  }
}

function oneLine(text = ''): string | undefined {
  const line = text.replace(/[\p{Cc}\p{Cs}]+/gu, ' ').trim();
  return [...line].slice(0, LONGEST_TEXT).join('') || undefined;
}
