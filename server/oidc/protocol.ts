import type { IncomingMessage } from 'node:http';
import type { Next } from 'koa';
import { errors, Provider, type KoaContextWithOIDC } from 'oidc-provider';
import type { Context } from '../http/context.ts';
import type { Failures } from '../http/failures.ts';
import type { Languages } from '../i18n/languages.ts';
import { inSeconds } from '../kernel/clock.ts';
import { Refusal } from '../kernel/refusal.ts';
import { StartError } from '../kernel/start-error.ts';
import type { KeySet, SigningKeys } from '../keys/signing-keys.ts';
import { acrOf, amrOf } from '../sign-in/facts.ts';
import { configurationFor, type ConfigurationDeps } from './configuration.ts';
import { saveRefreshToken } from './grants.ts';
import { handOver, outer } from './handover.ts';
import { compareClientSecrets, saveRefreshTokens, supplySessions } from './internals.ts';
import type { SignOut } from './sign-out.ts';

/** The provider's own limit, whose refusal does not name it. */
const MOST_BODY_BYTES = 56 * 1024;

interface Deps extends ConfigurationDeps {
  keys: SigningKeys;
  languages: Languages;
  signOut: SignOut;
  failures: Failures;
}

/** oidc-provider, set up for Gatehouse. Every OAuth and OpenID Connect message goes through `answer`. */
export class Protocol {
  readonly #issuer: URL;
  readonly #thrown = new WeakMap<object, unknown>();
  #built?: { keys: KeySet; provider: Provider; handle: ReturnType<Provider['callback']> };

  constructor(private readonly deps: Deps) {
    this.#issuer = new URL(deps.issuer);
  }

  get provider(): Provider {
    return this.#current().provider;
  }

  async answer(ctx: Context, url: string, body?: Buffer): Promise<void> {
    if (body && body.length > MOST_BODY_BYTES) throw new Refusal('PAYLOAD_TOO_LARGE', { reason: 'protocol' });
    ctx.respond = false;
    await this.#current().handle(handOver(ctx, this.#issuer, url, body), ctx.res);
  }

  /** Whether it could check a token that names this key. */
  hasKey(kid: string | undefined): boolean {
    const { privateJwks, expiredJwks } = this.deps.keys.current;
    return [...privateJwks, ...expiredJwks].some((key) => key.kid === kid);
  }

  requestFor(ctx: Context): IncomingMessage {
    return handOver(ctx, this.#issuer, ctx.url);
  }

  /** The provider looks at a client only when it is first used. A mistake should stop the start instead. */
  async checkClients(): Promise<void> {
    for (const [index, { client_id }] of this.deps.clients.all().entries()) {
      await this.provider.Client.find(client_id).catch((error: unknown) => {
        if (!(error instanceof errors.InvalidClientMetadata)) throw error;
        throw new StartError(
          `clients[${index}] (${client_id}): ${error.error_description}. Correct it, or change application_type.`,
        );
      });
    }
  }

  /** A provider's keys are fixed when it is made, and it holds no other state. So new keys get a new provider. */
  #current(): { provider: Provider; handle: ReturnType<Provider['callback']> } {
    const keys = this.deps.keys.current;
    if (this.#built?.keys !== keys) {
      const provider = this.#build(keys);
      this.#built = { keys, provider, handle: provider.callback() };
    }
    return this.#built;
  }

  #build(keys: KeySet): Provider {
    const { deps } = this;
    const provider = new Provider(deps.issuer, configurationFor(deps, keys));
    // The handover writes the forwarding headers itself.
    provider.proxy = true;
    provider.silent = true;
    provider.on('server_error', (ctx, error) => this.#thrown.set(ctx, error));
    provider.use((ctx, next) => this.#around(ctx as KoaContextWithOIDC, next, keys));

    supplySessions(provider, async (ctx) => {
      const session = (await deps.browser.session(outer(ctx)))?.session;
      if (!session) return undefined;
      const { id: uid, accountId, signedInAt, facts } = session;
      return { uid, accountId, loginTs: inSeconds(signedInAt), acr: acrOf(facts), amr: amrOf(facts) };
    });
    saveRefreshTokens(provider, (payload) => saveRefreshToken(deps, payload));
    compareClientSecrets(provider, (id, given) => deps.clients.secretMatches(id, given));
    return provider;
  }

  async #around(ctx: KoaContextWithOIDC, next: Next, { expiredJwks }: KeySet): Promise<void> {
    try {
      await next();
      if (this.#thrown.has(ctx)) throw this.#thrown.get(ctx);
      if (ctx.status >= 400 && ctx.body !== undefined) return;
      if (ctx.oidc.route === 'end_session') await this.deps.signOut.answer(ctx);
      if (ctx.oidc.route === 'jwks') {
        const jwks = ctx.body as { keys: { kid: string }[] };
        jwks.keys = jwks.keys.filter(({ kid }) => !expiredJwks.some((key) => key.kid === kid));
      }
      if (ctx.oidc.route === 'discovery') this.#completeDiscovery(ctx.body as { scopes_supported: string[] });
    } catch (error) {
      this.#fail(ctx, error);
    }
  }

  #completeDiscovery(metadata: { scopes_supported: string[] }): void {
    const apiScopes = this.deps.clients.apis().flatMap(({ scopes }) => scopes);
    Object.assign(metadata, {
      scopes_supported: [...new Set([...metadata.scopes_supported, ...apiScopes])],
      prompt_values_supported: ['none', 'login', 'consent', 'create', 'select_account'],
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
      ui_locales_supported: this.deps.languages.locales,
    });
  }

  #fail(providerContext: KoaContextWithOIDC, error: unknown): void {
    const { failures, pages } = this.deps;
    const ctx = outer(providerContext);
    const refusal = failures.explain(ctx, error);
    const inBrowser = ['authorization', 'resume', 'end_session'].includes(providerContext.oidc.route);
    providerContext.status = refusal.status;
    providerContext.type = inBrowser ? 'html' : 'json';
    providerContext.body = inBrowser
      ? pages.html(ctx, failures.page(ctx, refusal))
      : failures.oauthError(ctx, refusal);
  }
}
