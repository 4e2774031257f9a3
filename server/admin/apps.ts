import type { z } from 'zod';
import type { Uses } from '../config/base.ts';
import type { Api } from '../config/client-schema.ts';
import { ADMIN_SCOPE, BUILT_IN_PREFIX, GROUPS_SCOPE, type Client } from '../config/client.ts';
import { durationOrZero } from '../config/values.ts';
import type { Clients } from '../directory/clients/clients.ts';
import type { StoredApis } from '../directory/clients/stored-apis.ts';
import type { RawSettings } from '../directory/clients/stored-client.ts';
import type { Made, StoredClients } from '../directory/clients/stored-clients.ts';
import { refuseSettings } from '../directory/clients/stored-problems.ts';
import type { Caller } from '../kernel/caller.ts';
import { inSeconds } from '../kernel/clock.ts';
import { Refusal } from '../kernel/refusal.ts';
import { refuseProblems } from '../kernel/validation.ts';
import type { AccessReview } from '../sessions/access-review.ts';
import type { KeyRotation } from '../sessions/keys/rotation.ts';
import { iso, listOf, type List, type Paging } from './lists.ts';
import type { SetupStep } from './presets/preset.ts';
import { existingApp, setupStepsOf } from './presets/presets.ts';
import { proxyLinesFor, type ProxyLines } from './proxy-lines.ts';
import type * as shapes from './shapes.ts';

/** What each kind of app starts from. */
const kinds = {
  web: { secret: true, settings: { application_type: 'web' } },
  spa: { secret: false, settings: { application_type: 'web' } },
  native: { secret: false, settings: { application_type: 'native' } },
  machine: { secret: true, settings: { grant_types: ['client_credentials'] } },
  'forward-auth': { secret: false, settings: { forward_auth: { origins: [] } } },
} as const;

/** An `existing` app starts from its preset. */
export type Kind = keyof typeof kinds | 'existing';
export const kindNames = ['existing', ...Object.keys(kinds)] as [Kind, ...Kind[]];
export const DEFAULT_OVERLAP = '24h';

export type ClientView = z.infer<typeof shapes.client>;
export type ApiView = z.infer<typeof shapes.api>;
export type ClientWithSecret = ClientView & { client_secret?: string; setup?: SetupStep[] };

/** Shown with a client, and passed over when they come back in a change. */
const READ_ONLY = ['source', 'hasSecret', 'oldSecretEndsAt', 'createdAt', 'updatedAt', 'setup'];

interface Deps extends Uses<'config' | 'settings' | 'issuer' | 'clock' | 'transactions'> {
  clients: Clients;
  storedClients: StoredClients;
  storedApis: StoredApis;
  keyRotation: KeyRotation;
  accessReview: AccessReview;
}

/** Clients and APIs as an operator sees and makes them. */
export class Apps {
  constructor(private readonly deps: Deps) {}

  /** The operator's own, and then those that registered themselves; each by id. */
  list(paging: Paging): Promise<List<ClientView>> {
    const { clients } = this.deps;
    const own = clients.all().filter(({ client_id }) => !client_id.startsWith(BUILT_IN_PREFIX));
    const keyOf = ({ client_id }: Client): string => `${Number(clients.isDynamic(client_id))}${client_id}`;
    const sorted = [...own, ...clients.dynamic()].sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
    return listOf(
      paging,
      (after, most) => {
        const rest = sorted.filter((client) => keyOf(client) > (after?.[0] ?? ''));
        const last = rest.length > most ? rest[most - 1] : undefined;
        return Promise.resolve({ items: rest.slice(0, most), next: last && [keyOf(last), '', 0] });
      },
      ({ client_id }) => this.show(client_id),
    );
  }

  show(id: string): ClientView {
    const { clients, settings, clock } = this.deps;
    const [client, row] = [clients.find(id), clients.stored(id)];
    if (!client || id.startsWith(BUILT_IN_PREFIX)) throw new Refusal('NOT_FOUND', { reason: 'client' });
    const { secretHash, scope, tokens, ...rest } = client;
    const overrides = Object.entries(tokens)
      .filter(([name, value]) => settings.tokens[name as keyof typeof tokens] !== value)
      .map(([name, value]) => [name, typeof value === 'number' ? `${inSeconds(value)}s` : value] as const);
    const overlapping = (row?.previousSecretEndsAt ?? 0) > clock.now();
    return {
      ...rest,
      // These follow from its origins, and would be refused if they came back in a change.
      ...(client.forward_auth && { redirect_uris: [], grant_types: [] }),
      scope: scope?.join(' '),
      tokens: row?.settings.tokens ?? Object.fromEntries(overrides),
      source: !row ? 'file' : row.state === 'dynamic' ? 'dynamic' : 'stored',
      hasSecret: secretHash !== undefined,
      oldSecretEndsAt: overlapping ? iso(row?.previousSecretEndsAt) : null,
      createdAt: iso(row?.createdAt),
      updatedAt: iso(row?.updatedAt),
    };
  }

  /** With no kind, it has a secret unless its `token_endpoint_auth_method` is `none` or it has `auth_api`. */
  async create(asked: Kind | undefined, given: RawSettings, caller: Caller): Promise<ClientWithSecret> {
    const kind = asked ?? (given.preset ? 'existing' : undefined);
    const { settings, secret } = this.#startFrom(kind, given);
    if (
      kind &&
      kind !== 'machine' &&
      !settings.grant_types &&
      !settings.auth_api &&
      !settings.forward_auth &&
      [settings.redirect_uris ?? []].flat().length === 0
    )
      refuseSettings([
        ['redirect_uris', 'must list the app’s callback URLs, such as https://app.example/callback'],
      ]);
    const wanted = secret ?? (settings.token_endpoint_auth_method !== 'none' && !settings.auth_api);
    const withSecret = wanted && !settings.forward_auth && !settings.jwks && !settings.jwks_uri;
    const made = await this.deps.storedClients.create(settings, { withSecret }, caller);
    await this.#keepKeysFor(settings);
    return this.#withSecret(made);
  }

  async update(id: string, changes: RawSettings, caller: Caller, seen?: number): Promise<ClientView> {
    const settings = Object.fromEntries(Object.entries(changes).filter(([key]) => !READ_ONLY.includes(key)));
    await this.deps.storedClients.update(id, settings, caller, seen);
    await this.#keepKeysFor(settings);
    if ('access' in settings) await this.deps.accessReview.ofClients(caller);
    return this.show(id);
  }

  async rotateSecret(id: string, overlap: string, caller: Caller, seen?: number): Promise<ClientWithSecret> {
    const { data } = durationOrZero.safeParse(overlap === '0' ? '0s' : overlap);
    refuseProblems({ overlap: data === undefined ? { id: 'duration' } : undefined });
    return this.#withSecret(await this.deps.storedClients.rotateSecret(id, data ?? 0, caller, seen));
  }

  delete(id: string, caller: Caller): Promise<void> {
    return this.deps.storedClients.delete(id, caller);
  }

  /** What the app's own settings need, as lines of a .env file. */
  settingsToPaste(id: string, secret?: string): string {
    const { clients, issuer } = this.deps;
    const client = clients.find(id);
    const checks = clients.apis().find(({ client_id }) => client_id === id);
    const audience = checks?.audience ?? client?.apis[0];
    const scopes = (client && audience && clients.apiScopes(client, audience)) || [];
    const forPeople = client?.grant_types.includes('authorization_code');
    const values = {
      ISSUER: issuer,
      CLIENT_ID: id,
      CLIENT_SECRET: client?.secretHash && (secret ?? '<your secret>'),
      REDIRECT_URI: client?.redirect_uris[0],
      AUDIENCE: audience,
      SCOPE: (client?.admin && !forPeople
        ? [ADMIN_SCOPE]
        : [...(forPeople ? ['openid', 'profile', 'email'] : []), ...scopes]
      ).join(' '),
    };
    return Object.entries(values)
      .flatMap(([name, value]) =>
        value ? `OIDC_${name}=${/^[\w:/.@-]+$/.test(value) ? value : `'${value}'`}` : [],
      )
      .join('\n');
  }

  /** Empty unless it is an existing app. */
  setupSteps(id: string, secret?: string): SetupStep[] {
    const client = this.deps.clients.find(id);
    return client ? setupStepsOf(client, this.deps.issuer, secret) : [];
  }

  /** Empty unless it is a forward-auth app. */
  proxyLines(id: string): ProxyLines[] {
    const client = this.deps.clients.find(id);
    return client ? proxyLinesFor(client, this.deps.config.environment.PORT) : [];
  }

  apis(): ApiView[] {
    return this.deps.clients.apis().map((api) => this.#apiView(api));
  }

  api(audience: string): ApiView {
    const api = this.deps.clients.api(audience);
    if (!api) throw new Refusal('NOT_FOUND', { reason: 'api' });
    return this.#apiView(api);
  }

  /** `withClient` also makes the client with which it checks tokens. */
  createApi(
    given: RawSettings,
    withClient: boolean,
    caller: Caller,
  ): Promise<ApiView & { client_secret?: string }> {
    const { storedApis, storedClients, transactions } = this.deps;
    return transactions.run(async () => {
      const name = {
        client_name: `Checks tokens for ${String(given.audience).replace(/\p{Cc}/gu, '')}`.slice(0, 200),
      };
      const made =
        withClient && !given.client_id
          ? await storedClients.create(name, { withSecret: true }, caller)
          : undefined;
      const api = await storedApis.create({ ...given, client_id: made?.id ?? given.client_id }, caller);
      return { ...this.#apiView(api), client_secret: made?.secret };
    });
  }

  async updateApi(audience: string, changes: RawSettings, caller: Caller): Promise<ApiView> {
    return this.#apiView(await this.deps.storedApis.update(audience, changes, caller));
  }

  deleteApi(audience: string, caller: Caller): Promise<void> {
    return this.deps.storedApis.delete(audience, caller);
  }

  #apiView(api: Api): ApiView {
    return { ...api, source: this.deps.settings.apis.includes(api) ? 'file' : 'stored' };
  }

  #startFrom(kind: Kind | undefined, given: RawSettings): { settings: RawSettings; secret?: boolean } {
    const { config, clients } = this.deps;
    if (kind === 'existing')
      return existingApp(given, { local: config.local, groupsBuiltIn: !clients.isApiScope(GROUPS_SCOPE) });
    if (given.preset) refuseSettings([['preset', 'is only for the kind existing. Remove one']]);
    return { settings: { ...(kind && kinds[kind].settings), ...given }, secret: kind && kinds[kind].secret };
  }

  #withSecret({ id, secret }: Made): ClientWithSecret {
    const setup = this.setupSteps(id, secret);
    return { ...this.show(id), client_secret: secret, ...(setup.length > 0 && { setup }) };
  }

  /** A key stays published for as long as the longest token that it may sign. */
  async #keepKeysFor({ tokens }: RawSettings): Promise<void> {
    if (tokens) await this.deps.keyRotation.onSchedule();
  }
}
