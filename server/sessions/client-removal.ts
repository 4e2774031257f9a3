import type { Uses } from '../config/base.ts';
import { isDocumentId } from '../config/documents-schema.ts';
import type { Clients } from '../directory/clients/clients.ts';
import type { ClientTable } from '../directory/clients/stored-client.ts';
import type { Caller } from '../kernel/caller.ts';
import type { Events } from '../services/audit/events.ts';
import type { GrantTable } from './grant.ts';
import type { SigningKeys } from './keys/signing-keys.ts';
import type { ExchangedTokens } from './tokens/exchanged-tokens.ts';
import type { Revocations } from './tokens/revocations.ts';

export interface Removal {
  reason: 'deleted' | 'expired' | 'removed_from_settings' | 'registration_disabled' | 'keys_removed';
  caller?: Caller;
  /** The longest life of any access token that it was issued, where that is known. By default, any client's. */
  tokenLife?: number;
}

interface Deps extends Uses<'clock'> {
  table: ClientTable;
  grantTable: GrantTable;
  clients: Clients;
  keys: SigningKeys;
  revocations: Revocations;
  exchangedTokens: ExchangedTokens;
  events: Events;
}

export class ClientRemoval {
  constructor(private readonly deps: Deps) {}

  /** Every way in which a client goes away comes through here. It joins the caller's transaction. */
  endAccess(id: string, { reason, caller, tokenLife }: Removal): Promise<void> {
    const { table, grantTable, revocations, events, clock } = this.deps;
    return table.exclusively(async () => {
      await table.deleteConsents([id]);
      // The id of a client that registered itself and lapsed never comes back, unless it is a document's URL.
      if (reason !== 'expired' || isDocumentId(id)) await grantTable.endAllTo(id, clock.now());
      const expiresAt = clock.now() + (tokenLife ?? (await this.#longestTokenLife(id)));
      await revocations.add([{ kind: 'client', id, expiresAt }]);
      await this.deps.exchangedTokens.revoke({ source: `client ${id}` });
      await events.record('client.deleted', { clientId: id, caller, details: { reason } });
    });
  }

  readmit(id: string): Promise<void> {
    return this.deps.revocations.readmitClients([id]);
  }

  /** The keys remember what the settings were, but learn of a client's longer tokens only just after the change. */
  async #longestTokenLife(id: string): Promise<number> {
    const { keys, clients } = this.deps;
    return Math.max(await keys.readLongestTokenLife(), clients.find(id)?.tokens.access ?? 0);
  }
}
