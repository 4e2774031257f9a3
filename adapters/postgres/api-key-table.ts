import type { Account } from '../../server/directory/users/account.ts';
import type { ApiKey, ApiKeyTable } from '../../server/sessions/api-keys/api-key.ts';
import { groupsOf } from './account-columns.ts';
import type { Database } from './database.ts';
import { fromJsonRow, toRow } from './rows.ts';

const WITH_OWNERS = `
  select row_to_json(k) as key, row_to_json(a) as owner, ${groupsOf('a.id')} as groups
  from api_keys k join accounts a on a.id = k.account_id where k.hash = any(:hashes)`;

export function apiKeyTable(db: Database): ApiKeyTable {
  return {
    insert: (key) => db.sql('apiKeys').insert(toRow(key)),

    allOf: (accountId) =>
      db.sql<ApiKey>('apiKeys').where({ accountId }).orderBy('createdAt', 'desc').orderBy('id'),

    delete: (accountId, id) =>
      db
        .sql('apiKeys')
        .where(id === undefined ? { accountId } : { accountId, id })
        .delete()
        .returning<ApiKey[]>('*'),

    async findWithOwners(hashes) {
      const rows = await db.prepared<Record<'key' | 'owner' | 'groups', object>>(WITH_OWNERS, { hashes });
      return rows.map(({ key, owner, groups }) => ({
        key: fromJsonRow<ApiKey>(key),
        owner: fromJsonRow<Account>({ ...owner, groups }),
      }));
    },

    async recordUses(uses) {
      await db.rows(
        `update api_keys set last_used_at = greatest(last_used_at, used.at)
         from unnest(cast(? as text[]), cast(? as timestamptz[])) used (id, at)
         where api_keys.id = used.id
           and api_keys.id in (select id from api_keys where id = any(?) for update skip locked)`,
        [[...uses.keys()], [...uses.values()].map((at) => new Date(at)), [...uses.keys()]],
      );
    },
  };
}
