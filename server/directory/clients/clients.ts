import type { Uses } from '../../config/base.ts';
import type { Api, ClientSettings } from '../../config/client-schema.ts';
import type { ClaimMapping } from '../../config/claims-schema.ts';
import {
  ADMIN_SCOPE,
  clientFrom,
  GROUPS_SCOPE,
  homeOf,
  IDENTITY_SCOPES,
  isWebUri,
  type Client,
} from '../../config/client.ts';
import { allowsDocument, isDocumentId } from '../../config/documents-schema.ts';
import {
  FIRST_FACTORS,
  signInPolicyOf,
  type FirstFactor,
  type SignInSettings,
} from '../../config/sign-in-schema.ts';
import type { Broadcast } from '../../kernel/broadcast.ts';
import { hashSecret, sameSecret } from '../../kernel/secrets.ts';
import { ACCOUNT_CLIENT, CONSOLE_CLIENT } from './built-in.ts';
import { isSameAudience } from './same-audience.ts';
import { readStored, type ClientTable, type StoredClient } from './stored-client.ts';

const GROUPS_TAKEN =
  'An API has a scope named groups, so that scope gives no groups claim. Rename it, or add the mapping groups: { from: groups } under claims';

interface Deps extends Uses<'config' | 'settings' | 'issuer' | 'clock' | 'log'> {
  table: ClientTable;
  broadcast: Broadcast;
}

/**
 * The clients and APIs that Gatehouse knows, and what each client may have of each API. Those of the settings
 * file hide stored ones of the same name. Stored ones are kept in memory, and follow their table by broadcast.
 */
export class Clients {
  #fixed = new Map<string, Client>();
  #builtIn: Client[] = [];
  #stored = new Map<string, { client: Client; row: StoredClient; read: ClientSettings }>();
  #operators: Client[] = [];
  #apis: Map<string, Api>;
  #apiScopes = new Set<string>();
  #reading: Promise<unknown> = Promise.resolve();
  readonly #listeners: (() => void)[] = [];

  constructor(
    private readonly deps: Deps,
    builtIn: () => ClientSettings[],
  ) {
    this.#apis = new Map(deps.settings.apis.map((api) => [api.audience, api]));
    this.#applySettings(builtIn());
    deps.config.live.onChange(['name', 'tokens', 'dynamic_registration', 'metadata_documents'], () =>
      this.#applySettings(builtIn()),
    );
  }

  find(id: string | undefined): Client | undefined {
    return id === undefined ? undefined : (this.#fixed.get(id) ?? this.#live(id)?.client);
  }

  /** Undefined for a client of the settings file, or a built-in one. */
  stored(id: string): StoredClient | undefined {
    return this.#fixed.has(id) ? undefined : this.#live(id)?.row;
  }

  /** Whether it registered itself, by a request or by a metadata document. */
  isDynamic(id: string): boolean {
    return this.stored(id)?.state === 'dynamic';
  }

  secretMatches(id: string, secret: string): boolean {
    const [given, row] = [hashSecret(secret), this.stored(id)];
    const previous =
      (row?.previousSecretEndsAt ?? 0) > this.deps.clock.now() ? row?.previousSecretHash : undefined;
    return [this.find(id)?.secretHash, previous].some((hash) => hash && sameSecret(hash, given));
  }

  /** The file's, then the stored, then the built-in ones. Those that registered themselves are left out. */
  all(): Client[] {
    return this.#operators;
  }

  dynamic(): Client[] {
    return [...this.#stored.keys()].flatMap((id) => (this.isDynamic(id) ? (this.find(id) ?? []) : []));
  }

  /** Where a page leads that has no app of its own to go back to: the first of the operator's web apps. */
  main(): Client | undefined {
    return this.all().find((client) => client.first_party && isWebUri(homeOf(client) ?? ''));
  }

  get requireUsername(): boolean {
    return this.deps.settings.registration.username === 'required';
  }

  /** /account and the console serve the users of every client, so they take every client's methods. */
  signInPolicy(client: Client): SignInSettings {
    const policy = signInPolicyOf(this.deps.settings, client);
    const forEveryone = client.client_id === ACCOUNT_CLIENT || client.client_id === CONSOLE_CLIENT;
    return forEveryone ? { ...policy, methods: this.signInMethods() } : policy;
  }

  /** Those that this client allows. With no client, those that the server or any client does. */
  signInMethods(clientId?: string): FirstFactor[] {
    const client = this.find(clientId);
    if (client) return this.signInPolicy(client).methods;
    const lists = [this.deps.settings, ...this.all()].map(({ sign_in }) => sign_in?.methods);
    return FIRST_FACTORS.filter((method) => lists.some((list) => list?.includes(method)));
  }

  api(audience: string): Api | undefined {
    return this.#apis.get(audience);
  }

  /** The audience that a request means by this `resource`, as the operator spelled it. */
  audienceFor(resource: string): string {
    if (this.#apis.has(resource)) return resource;
    return (
      [...this.#apis.keys(), this.deps.issuer].find((known) => isSameAudience(known, resource)) ?? resource
    );
  }

  apis(): Api[] {
    return [...this.#apis.values()];
  }

  defaultAudience(client: Client): string {
    return client.apis[0] ?? this.deps.issuer;
  }

  /** Undefined when the client may not ask for this audience at all. */
  apiScopes(client: Client, audience: string): string[] | undefined {
    const api = client.apis.includes(audience) ? this.api(audience) : undefined;
    if (!api) return audience === this.deps.issuer ? [] : undefined;
    return api.scopes.filter((scope) => client.scope?.includes(scope) ?? true);
  }

  isApiScope(scope: string): boolean {
    return this.#apiScopes.has(scope);
  }

  claimMappings(client: Client): Record<string, ClaimMapping> {
    return { ...this.deps.settings.claims, ...client.claims };
  }

  /** The scopes that ask for claims, at any audience: the built-in ones, and those that only a mapping names. */
  identityScopes(client: Client): string[] {
    const named = Object.values(this.claimMappings(client)).flatMap(({ scope }) => scope ?? []);
    const more = [GROUPS_SCOPE, ...named].filter((scope) => !this.isApiScope(scope) && scope !== ADMIN_SCOPE);
    return [...new Set([...IDENTITY_SCOPES, ...more])];
  }

  /** Reads the APIs again, and one client or all. Readings take turns, so an older one never lands on a newer. */
  reload(id?: string): Promise<void> {
    const reading = this.#reading.then(() => this.#read(id));
    this.#reading = reading.catch(() => undefined);
    return reading;
  }

  /** Keeps up with other processes, and calls `changed` after each reading. */
  follow(changed: () => void): void {
    const { broadcast, log } = this.deps;
    const reload = (id?: string): void =>
      void this.reload(id).catch((error: unknown) =>
        log.warn({ error }, 'The clients could not be reloaded'),
      );
    this.#listeners.push(changed);
    broadcast.subscribe<string | undefined>('clients', reload);
    broadcast.onGap(reload);
  }

  async #read(id: string | undefined): Promise<void> {
    const { table, settings, log } = this.deps;
    const rows = id === undefined ? await table.all() : [(await table.find(id)) ?? []].flat();
    const apis = await table.apis();

    if (id === undefined) this.#stored = new Map();
    else if (rows[0]?.state !== this.#stored.get(id)?.row.state) this.#stored.delete(id);
    for (const row of rows.filter(({ state }) => state !== 'deleted')) {
      const { data, error } = readStored(row);
      if (data) this.#stored.set(row.id, { row, read: data, client: this.#clientOf(row, data) });
      else log.error({ clientId: row.id, cause: error.message }, 'A stored client cannot be read');
    }
    const own = apis.filter(({ audience }) => !settings.apis.some((api) => api.audience === audience));
    this.#apis = new Map([...settings.apis, ...own].map((api) => [api.audience, api]));
    this.#order();
    for (const listener of this.#listeners) listener();
  }

  /** Each client holds the server's settings that it does not override. */
  #applySettings(builtIn: ClientSettings[]): void {
    const { clients, tokens } = this.deps.settings;
    const read = (settings: ClientSettings): Client => clientFrom(settings, tokens);
    this.#builtIn = builtIn.map(read);
    this.#fixed = new Map(
      [...clients.map(read), ...this.#builtIn].map((client) => [client.client_id, client]),
    );
    for (const stored of this.#stored.values()) stored.client = this.#clientOf(stored.row, stored.read);
    this.#order();
  }

  #clientOf({ id, state, secretHash }: StoredClient, read: ClientSettings): Client {
    const { tokens, dynamic_registration, metadata_documents } = this.deps.settings;
    const rules = isDocumentId(id) ? metadata_documents : dynamic_registration;
    // The operator may have closed an API to such clients since this one registered.
    const apis = state === 'dynamic' ? rules.apis : read.apis;
    return { ...clientFrom({ ...read, apis }, tokens), secretHash: secretHash ?? undefined };
  }

  #live(id: string): { client: Client; row: StoredClient } | undefined {
    const found = this.#stored.get(id);
    if (found?.row.state === 'dynamic' && !this.#isLetIn(id)) return undefined;
    return found && (found.row.expiresAt ?? Infinity) > this.deps.clock.now() ? found : undefined;
  }

  #isLetIn(id: string): boolean {
    const { settings } = this.deps;
    return isDocumentId(id)
      ? allowsDocument(settings.metadata_documents, id)
      : settings.dynamic_registration.enabled;
  }

  #order(): void {
    const hadGroups = this.isApiScope(GROUPS_SCOPE);
    this.#apiScopes = new Set(this.apis().flatMap(({ scopes }) => scopes));
    if (this.isApiScope(GROUPS_SCOPE) && !hadGroups) this.deps.log.warn({}, GROUPS_TAKEN);
    const inFile = [...this.#fixed.values()].filter((client) => !this.#builtIn.includes(client));
    const made = [...this.#stored.values()].filter(
      ({ row }) => row.state === 'made' && !this.#fixed.has(row.id),
    );
    this.#operators = [...inFile, ...made.map(({ client }) => client), ...this.#builtIn];
  }
}
