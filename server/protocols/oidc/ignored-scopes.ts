import type { Client } from '../../config/client.ts';
import type { ClientProblems } from '../../directory/clients/client-problems.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Log } from '../../kernel/log.ts';

/** Anyone can send a request in a client's name. */
const MOST_LOGGED_FOR_A_CLIENT = 20;
const MOST_SHOWN = 5;
const LONGEST_SCOPE = 100;

/** OpenID Connect has unknown scopes ignored, and the app then lacks a claim with no error to say why. */
export class IgnoredScopes {
  readonly #logged = new Map<string, Set<string>>();

  constructor(private readonly deps: { clients: Clients; clientProblems: ClientProblems; log: Log }) {}

  /** For a request that was accepted, so that any API scope in it is the client's. */
  async note(client: Client, sent: string): Promise<void> {
    const { clients, clientProblems } = this.deps;
    const known = clients.identityScopes(client);
    const ignored = [...new Set(sent.split(' '))]
      .filter((scope) => scope && !known.includes(scope) && !clients.isApiScope(scope))
      .map((scope) => scope.slice(0, LONGEST_SCOPE));
    if (ignored.length === 0) return;
    if (!clients.isDynamic(client.client_id)) this.#logOnce(client.client_id, ignored);
    const shown = ignored.slice(0, MOST_SHOWN).join(' ') + (ignored.length > MOST_SHOWN ? ' …' : '');
    await clientProblems.note(client.client_id, {
      error: 'ignored_scope',
      detail: `It asked for the scope “${shown}”, which Gatehouse does not know. The sign-in went on without it.`,
      fix: 'If the app needs a claim from it, add a custom claim with that scope. Otherwise remove it from the app’s scopes.',
    });
  }

  #logOnce(clientId: string, scopes: string[]): void {
    const logged = this.#logged.get(clientId) ?? new Set();
    this.#logged.set(clientId, logged);
    for (const scope of scopes) {
      if (logged.has(scope) || logged.size >= MOST_LOGGED_FOR_A_CLIENT) continue;
      logged.add(scope);
      this.deps.log.warn(
        { clientId, scope },
        'A scope that a client asked for was ignored: no API and no custom claim has it',
      );
    }
  }
}
