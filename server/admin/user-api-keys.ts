import type { Uses } from '../config/base.ts';
import type { AccountTable } from '../directory/users/account.ts';
import type { Notifier } from '../directory/users/notifier.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { ShownApiKey } from '../sessions/api-keys/api-key.ts';
import type { ApiKeys, NewApiKey, WantedKey } from '../sessions/api-keys/api-keys.ts';
import { found, type UserTable } from './user-table.ts';

interface Deps extends Uses<'transactions'> {
  accounts: AccountTable;
  userTable: UserTable;
  apiKeys: ApiKeys;
  notifier: Notifier;
}

/** What an operator does with a user's API keys. The user is told of each change. */
export class UserApiKeys {
  constructor(private readonly deps: Deps) {}

  async list(id: string): Promise<ShownApiKey[]> {
    const { accounts, apiKeys } = this.deps;
    return apiKeys.allOf(found(await accounts.find(id)).id);
  }

  async offeredTo(id: string): Promise<ReturnType<ApiKeys['offeredTo']>> {
    const { accounts, apiKeys } = this.deps;
    return apiKeys.offeredTo(found(await accounts.find(id)));
  }

  async create(id: string, wanted: Omit<WantedKey, 'id'>, caller: Caller): Promise<NewApiKey> {
    // It gets a random id, which no earlier key has.
    return (await this.createOnce(id, wanted, caller)) as NewApiKey;
  }

  /** Undefined if the key with the wanted id has been made already. */
  createOnce(id: string, wanted: WantedKey, caller: Caller): Promise<NewApiKey | undefined> {
    const { userTable, apiKeys, notifier, transactions } = this.deps;
    return transactions.run(async () => {
      const owner = found(await userTable.lock(id));
      const made = await apiKeys.create(owner, wanted, caller);
      if (made) await notifier.tell(owner, { kind: 'changed-by-admin', change: 'api_key_added' });
      return made;
    });
  }

  revoke(id: string, keyId: string, caller: Caller): Promise<void> {
    const { userTable, apiKeys, notifier, transactions } = this.deps;
    return transactions.run(async () => {
      const owner = found(await userTable.lock(id));
      if (!(await apiKeys.revoke(id, keyId, 'revoked_by_admin', caller)))
        throw new Refusal('NOT_FOUND', { reason: 'gone' });
      await notifier.tell(owner, { kind: 'changed-by-admin', change: 'api_key_removed' });
    });
  }
}
