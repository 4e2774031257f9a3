import type { IncomingMessage } from 'node:http';
import type { Next } from 'koa';
import type { ErrorOut, KoaContextWithOIDC, Provider } from 'oidc-provider';
import type { Uses } from '../../config/base.ts';
import { sectionNames } from '../../config/live-settings.ts';
import type { ClientProblems } from '../../directory/clients/client-problems.ts';
import type { DocumentClients } from '../../directory/clients/document-clients.ts';
import type { Context } from '../../http/context.ts';
import type { Failures } from '../../http/failures.ts';
import { inSeconds } from '../../kernel/clock.ts';
import { Notes } from '../../kernel/notes.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Languages } from '../../services/i18n/languages.ts';
import type { ApiKeyCheck } from '../../sessions/api-keys/key-check.ts';
import { acrOf, amrOf } from '../../sessions/evidence/evidence.ts';
import type { KeySet, SigningKeys } from '../../sessions/keys/signing-keys.ts';
import { configurationFor, type ConfigurationDeps } from './configuration.ts';
import { completeDiscovery, type DiscoveryDocument } from './discovery.ts';
import { lookUpDocuments } from './document-lookup.ts';
import { addExchangeGrant, type ExchangeDeps } from './exchange-grant.ts';
import { explainRefusal } from './explain-refusal.ts';
import { saveRefreshToken } from './grant-lifecycle.ts';
import { IgnoredScopes } from './ignored-scopes.ts';
import { answerAboutApiKey } from './introspection.ts';
import { outer, passToProvider } from './outer-context.ts';
import { cacheClients } from './patches/cache-clients.ts';
import { compareClientSecrets } from './patches/compare-hashed-secrets.ts';
import { detectReplays } from './patches/detect-replays.ts';
import { keepTakingNonces } from './patches/keep-taking-nonces.ts';
import { passClaimsThrough } from './patches/pass-claims-through.ts';
import { releaseWhenSent } from './patches/release-requests.ts';
import { withResponseModes } from './patches/replace-response-modes.ts';
import { scopeAsSent } from './patches/restore-scope.ts';
import { saveRefreshTokens } from './patches/rotate-in-one-step.ts';
import { supplySessions } from './patches/supply-sessions.ts';
import { clientOf } from './provider-context.ts';
import { responseMode } from './responses.ts';
import type { SignOut } from './sign-out.ts';
import { slowDownDevice } from './slow-down.ts';
import { undoUnanswered } from './undo.ts';

/** The provider's own limit, whose refusal does not name it. */
const MOST_BODY_BYTES = 56 * 1024;

/** The endpoints that apps call, as the provider's events name them. */
const REFUSING = [
  'authorization',
  'grant',
  'pushed_authorization_request',
  'device_authorization',
  'end_session',
  'introspection',
  'revocation',
];

const ASKING_ROUTES = ['authorization', 'device_authorization'];
const BROWSER_ROUTES = ['authorization', 'resume', 'end_session', 'code_verification', 'device_resume'];

interface Deps extends ConfigurationDeps, ExchangeDeps, Uses<'config' | 'store' | 'log'> {
  apiKeyCheck: ApiKeyCheck;
  keys: SigningKeys;
  languages: Languages;
  signOut: SignOut;
  failures: Failures;
  clientProblems: ClientProblems;
  documentClients: DocumentClients;
}

/** oidc-provider, set up for Gatehouse. Every OAuth and OpenID Connect message goes through `answer`. */
export class Protocol {
  readonly #issuer: URL;
  readonly #ignoredScopes: IgnoredScopes;
  readonly #thrown = new Notes<object, unknown>();
  readonly #refused = new Notes<object, ErrorOut>();
  #built?: { keys: KeySet; provider: Provider; handle: ReturnType<Provider['callback']> };

  constructor(private readonly deps: Deps) {
    this.#issuer = new URL(deps.issuer);
    this.#ignoredScopes = new IgnoredScopes(deps);
    deps.config.live.onChange(sectionNames, () => (this.#built = undefined));
  }

  get provider(): Provider {
    return this.#current().provider;
  }

  async answer(ctx: Context, url: string, body?: Buffer): Promise<void> {
    if (body && body.length > MOST_BODY_BYTES) throw new Refusal('PAYLOAD_TOO_LARGE', { reason: 'protocol' });
    ctx.respond = false;
    await this.#current().handle(passToProvider(ctx, this.#issuer, url, body), ctx.res);
  }

  /** Whether it could check a token that names this key. */
  hasKey(kid: string | undefined): boolean {
    const { privateJwks, expiredJwks } = this.deps.keys.current;
    return [...privateJwks, ...expiredJwks].some((key) => key.kid === kid);
  }

  requestFor(ctx: Context): IncomingMessage {
    return passToProvider(ctx, this.#issuer, ctx.url);
  }

  /** Makes the provider and reads the file's clients, so that a mistake stops the start and not a request. */
  async prepare(): Promise<void> {
    const { provider } = this;
    for (const { client_id } of this.deps.settings.clients) await provider.Client.find(client_id);
  }

  /** A provider's keys and settings are fixed when it is made, and it holds no other state. So a change gets a new one. */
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
    const OurProvider = withResponseModes((name, builtIn) => responseMode(deps, name, builtIn));
    const provider = new OurProvider(deps.issuer, configurationFor(deps, keys));
    // The handover writes the forwarding headers itself.
    provider.proxy = true;
    provider.silent = true;
    provider.on('server_error', (ctx, error) => this.#thrown.set(ctx, error));
    for (const name of REFUSING)
      provider.on(`${name}.error` as 'grant.error', (ctx, error) => this.#refused.set(ctx, error));
    provider.use((ctx, next) => this.#around(ctx as KoaContextWithOIDC, next, keys));

    supplySessions(provider, async (ctx) => {
      const session = (await deps.browser.session(outer(ctx)))?.session;
      if (!session) return undefined;
      const { id: uid, accountId, signedInAt, evidence } = session;
      return { uid, accountId, loginTs: inSeconds(signedInAt), acr: acrOf(evidence), amr: amrOf(evidence) };
    });
    saveRefreshTokens(provider, (payload) => saveRefreshToken(deps, payload));
    compareClientSecrets(provider, (id, given) => deps.clients.secretMatches(id, given));
    cacheClients(provider, (id) => {
      const client = deps.clients.find(id);
      // See `withFreshKeys`.
      return client?.jwks_uri ? undefined : client;
    });
    lookUpDocuments(provider, deps);
    addExchangeGrant(provider, deps, keys.accessAlgorithm);
    passClaimsThrough(provider);
    detectReplays(provider, deps.store);
    if (!deps.settings.oauth.dpop_nonces) keepTakingNonces(provider);
    return provider;
  }

  async #around(ctx: KoaContextWithOIDC, next: Next, { expiredJwks }: KeySet): Promise<void> {
    try {
      await next();
      if (this.#thrown.has(ctx)) throw this.#thrown.get(ctx);
      await this.#explain(ctx, this.#refused.get(ctx));
      if (ctx.status >= 400 && ctx.body !== undefined) {
        if (typeof ctx.body === 'object')
          ctx.body = this.deps.advice.add(ctx, ctx.body as ErrorOut, this.#refused.get(ctx));
        await slowDownDevice(ctx, this.deps);
        return;
      }
      if (ASKING_ROUTES.includes(ctx.oidc.route) && !this.#refused.has(ctx))
        await this.#ignoredScopes.note(clientOf(this.deps.clients, ctx.oidc.client), scopeAsSent(ctx));
      if (ctx.oidc.route === 'end_session') await this.deps.signOut.answer(ctx);
      if (ctx.oidc.route === 'introspection') await answerAboutApiKey(ctx, this.deps.apiKeyCheck);
      if (ctx.oidc.route === 'jwks') {
        const jwks = ctx.body as { keys: { kid: string }[] };
        jwks.keys = jwks.keys.filter(({ kid }) => !expiredJwks.some((key) => key.kid === kid));
      }
      if (ctx.oidc.route === 'discovery') completeDiscovery(ctx.body as DiscoveryDocument, this.deps);
      releaseWhenSent(ctx);
    } catch (error) {
      await undoUnanswered(ctx);
      this.#fail(ctx, error);
      if (error instanceof Refusal && /^(claims|token)/.test(error.details.reason ?? ''))
        await this.#explain(ctx, this.deps.failures.oauthError(outer(ctx), error) as ErrorOut);
    }
  }

  /** Tells the app's page in the console. */
  async #explain(ctx: KoaContextWithOIDC, refused: ErrorOut | undefined): Promise<void> {
    const { clients, advice, clientProblems } = this.deps;
    const client = refused && clients.find(ctx.oidc.client?.clientId);
    if (!client) return;
    const { error, error_description } = refused;
    const explanation = explainRefusal(
      ctx,
      client,
      advice.add(ctx, { error, error_description }, refused),
      refused,
    );
    if (explanation) await clientProblems.note(client.client_id, explanation);
  }

  #fail(providerContext: KoaContextWithOIDC, error: unknown): void {
    const { failures, pages } = this.deps;
    const ctx = outer(providerContext);
    const refusal = failures.explain(ctx, error);
    const inBrowser = BROWSER_ROUTES.includes(providerContext.oidc.route);
    providerContext.status = refusal.status;
    providerContext.type = inBrowser ? 'html' : 'json';
    providerContext.body = inBrowser
      ? pages.html(ctx, failures.page(ctx, refusal))
      : failures.oauthError(ctx, refusal);
  }
}
