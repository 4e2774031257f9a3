import type { Uses } from '../config/base.ts';
import type { Clients } from '../directory/clients/clients.ts';
import type { AccountTable } from '../directory/users/account.ts';
import type { Notifier } from '../directory/users/notifier.ts';
import type { Caller } from '../kernel/caller.ts';
import { SECOND } from '../kernel/clock.ts';
import type { Events } from '../services/audit/events.ts';
import type { GrantRef, GrantTable } from './grant.ts';
import type { AccessClaims } from './tokens/access-tokens.ts';
import type { ExchangedTokens } from './tokens/exchanged-tokens.ts';
import type { Revocations } from './tokens/revocations.ts';

export type GrantEnding =
  'revoked' | 'consent_withdrawn' | 'credential_removed' | 'refresh_token_reused' | 'code_reused';

interface Deps extends Uses<'clock' | 'transactions'> {
  grantTable: GrantTable;
  revocations: Revocations;
  exchangedTokens: ExchangedTokens;
  accounts: AccountTable;
  clients: Clients;
  notifier: Notifier;
  events: Events;
}

/** Ends less than a session: one access token, or one grant with all of its tokens. */
export class TokenRevocation {
  constructor(private readonly deps: Deps) {}

  async accessToken(
    { jti, exp, sid, sub, client_id: clientId }: AccessClaims,
    caller: Caller,
  ): Promise<void> {
    const { revocations, events, transactions } = this.deps;
    await transactions.run(async () => {
      const added = await revocations.add([{ kind: 'token', id: jti, expiresAt: exp * SECOND }]);
      await this.deps.exchangedTokens.revoke({ source: `token ${jti}` });
      if (added.length === 0) return;
      const details = { tokenId: jti, reason: 'revoked' };
      await events.record('token.revoked', { accountId: sid && sub, clientId, caller, details });
    });
  }

  /** It may have no row yet. The mark then keeps it from getting one. */
  async grant(grant: GrantRef, reason: GrantEnding, caller: Caller | undefined): Promise<void> {
    const { grantTable, transactions, clock } = this.deps;
    await transactions.run(async () => {
      await grantTable.end({ id: grant.id }, clock.now());
      await this.#revoke(grant, reason, caller);
    });
  }

  /** Call it in a transaction. */
  async grantsTo(clientId: string, accountId: string, caller: Caller): Promise<void> {
    const { grantTable, clock } = this.deps;
    const ended = await grantTable.end({ accountId, clientId }, clock.now());
    for (const grant of ended) await this.#revoke(grant, 'consent_withdrawn', caller);
  }

  async #revoke(
    { id, accountId, clientId, expiresAt }: GrantRef,
    reason: GrantEnding,
    caller: Caller | undefined,
  ): Promise<void> {
    const { revocations, events } = this.deps;
    const added = await revocations.add([{ kind: 'grant', id, expiresAt }]);
    if (added.length === 0) return;
    const type = reason === 'refresh_token_reused' ? 'token.reused' : 'token.revoked';
    await events.record(type, { accountId, clientId, caller, details: { grantId: id, reason } });
    if (type === 'token.reused' && caller) await this.#tellOwner(accountId, clientId, caller);
  }

  async #tellOwner(accountId: string, clientId: string, caller: Caller): Promise<void> {
    const { accounts, clients, notifier } = this.deps;
    const account = await accounts.find(accountId);
    // Or a stranger could have their own words, and an address that mail programs link, sent in our name.
    const app = clients.isDynamic(clientId) ? '' : (clients.find(clientId)?.client_name ?? clientId);
    if (account) await notifier.tell(account, { kind: 'token-reused', app, ...notifier.warning(caller) });
  }
}
