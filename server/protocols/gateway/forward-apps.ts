import type { Uses } from '../../config/base.ts';
import type { Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import type { ProxyFault } from './forward-request.ts';

/** One origin of a forward-auth client. */
export interface ForwardApp {
  client: Client;
  origin: string;
  publicPaths: string[];
  /** Changes with those of the client's settings that decide who gets in, and what the app is told. */
  rules: string;
  cookies: Record<'session' | 'browser', string>;
}

/** Which client an origin belongs to. */
export class ForwardApps {
  #from?: Client[];
  #byOrigin = new Map<string, ForwardApp>();

  constructor(private readonly deps: Uses<'issuer' | 'log'> & { clients: Clients }) {}

  /** `expected` is the client that the proxy's set-up names. With it, a made-up Host cannot pick a laxer app's rules. */
  find(origin: string, expected: string | null): ForwardApp | ProxyFault {
    const app = this.#current().get(origin);
    if (app && (expected ?? app.client.client_id) === app.client.client_id) return app;
    const overwritten = !app && origin === new URL(this.deps.issuer).origin;
    return {
      error: 'unknown_origin',
      origin,
      detail: app
        ? `${origin} does not belong to the client that the proxy names in gatehouse_client.`
        : `No client lists ${origin} in forward_auth.origins.`,
      fix: overwritten
        ? 'That is Gatehouse’s own origin, so a proxy in front of it has overwritten X-Forwarded-Host. Send the check straight to Gatehouse’s port.'
        : 'If users open the app there, add that origin to it. Otherwise correct the scheme, host and port that the proxy sends.',
    };
  }

  /** The client that a refused request was probably meant for. */
  meantBy({ origin }: ProxyFault, expected: string | null): Client | undefined {
    const [apps, hostname] = [[...this.#current().values()], URL.parse(origin ?? '')?.hostname];
    const app =
      apps.find(({ client }) => client.client_id === expected) ??
      apps.find((one) => one.origin === origin) ??
      apps.find((one) => new URL(one.origin).hostname === hostname);
    return app?.client;
  }

  #current(): Map<string, ForwardApp> {
    const { clients, log } = this.deps;
    if (this.#from === clients.all()) return this.#byOrigin;
    [this.#from, this.#byOrigin] = [clients.all(), new Map<string, ForwardApp>()];
    for (const client of this.#from) {
      for (const origin of client.forward_auth?.origins ?? []) {
        const owner = this.#byOrigin.get(origin)?.client ?? client;
        if (owner === client) this.#byOrigin.set(origin, appOf(client, origin));
        // The settings file is checked without the database, so it can take an origin that a stored client has.
        else
          log.warn(
            { origin, clientId: client.client_id, owner: owner.client_id },
            'Two clients list one forward-auth origin, and the one in the settings file has it. Remove it from the other',
          );
      }
    }
    return this.#byOrigin;
  }
}

function appOf(client: Client, origin: string): ForwardApp {
  const { mfa, access, sign_in, tokens, claims, add_scopes, forward_auth } = client;
  const { protocol, port } = new URL(origin);
  // A browser keeps one jar for all ports of a host.
  const name = `${protocol === 'https:' ? '__Host-' : ''}gatehouse_app${port && `_${port}`}`;
  return {
    client,
    origin,
    publicPaths: forward_auth?.public_paths ?? [],
    rules: hashSecret(JSON.stringify([mfa, access, sign_in, tokens, claims, add_scopes])).slice(0, 16),
    cookies: { session: name, browser: `${name}_browser` },
  };
}
