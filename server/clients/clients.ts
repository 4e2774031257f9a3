import type { Api, ClientSettings } from '../config/client-schema.ts';
import type { Settings } from '../config/settings-schema.ts';
import { hashSecret, sameSecret } from '../kernel/secrets.ts';
import { clientFrom, homeOf, isWebUri, type Client } from './client.ts';

/** The clients and APIs that Gatehouse knows, and what each client may have of each API. */
export class Clients {
  readonly #clients: Map<string, Client>;
  readonly #apis: Map<string, Api>;

  constructor(
    private readonly issuer: string,
    settings: Settings,
    builtIn: ClientSettings[],
  ) {
    const clients = [...settings.clients, ...builtIn].map((client) => clientFrom(client, settings.tokens));
    this.#clients = new Map(clients.map((client) => [client.client_id, client]));
    this.#apis = new Map(settings.apis.map((api) => [api.audience, api]));
  }

  find(id: string | undefined): Client | undefined {
    return id === undefined ? undefined : this.#clients.get(id);
  }

  secretMatches(id: string, secret: string): boolean {
    return sameSecret(this.find(id)?.secretHash ?? '', hashSecret(secret));
  }

  all(): Client[] {
    return [...this.#clients.values()];
  }

  /** Where a page leads that has no app of its own to go back to: the first of the operator's web apps. */
  main(): Client | undefined {
    return this.all().find((client) => client.first_party && isWebUri(homeOf(client) ?? ''));
  }

  api(audience: string): Api | undefined {
    return this.#apis.get(audience);
  }

  apis(): Api[] {
    return [...this.#apis.values()];
  }

  defaultAudience(client: Client): string {
    return client.apis[0] ?? this.issuer;
  }

  /** Undefined when the client may not ask for this audience at all. */
  apiScopes(client: Client, audience: string): string[] | undefined {
    const api = client.apis.includes(audience) ? this.api(audience) : undefined;
    if (!api) return audience === this.issuer ? [] : undefined;
    return api.scopes.filter((scope) => client.scope?.includes(scope) ?? true);
  }
}
