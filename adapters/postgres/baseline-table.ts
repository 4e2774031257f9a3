import type { Account } from '../../server/directory/users/account.ts';
import type { Factor } from '../../server/directory/users/factor.ts';
import type { Identity } from '../../server/directory/users/identity.ts';
import type { Baseline } from '../../server/operations/import-export/updates/baseline.ts';
import type { BaselineTable } from '../../server/operations/import-export/updates/updates.ts';
import { wholeAccount } from './account-columns.ts';
import type { Database } from './database.ts';

export function baselineTable(db: Database): BaselineTable {
  return {
    async stored(ids) {
      const rowsOf = async <T>(table: string) =>
        Map.groupBy(
          (await db.sql(table).whereIn('accountId', ids)) as (T & { accountId: string })[],
          (row) => row.accountId,
        );
      const accounts = await db.sql('accounts').whereIn('id', ids).select<Account[]>(wholeAccount(db));
      const factors = await rowsOf<Factor>('factors');
      const identities = await rowsOf<Identity>('identities');
      const baselines = await rowsOf<{ baseline: Baseline | null }>('importBaselines');
      // With `offset 0` the look-up goes by the account, however many sign-ups the log holds.
      const created = await db.rows<{ id: string }>(
        `select id from unnest(?::text[]) given (id), lateral (
           select from (select type from audit_log where account_id = given.id offset 0) entry
           where type = 'user.created' limit 1
         ) creation`,
        [ids.filter((id) => !baselines.has(id))],
      );
      const madeHere = new Set(created.map(({ id }) => id));
      return accounts.map((account) => ({
        account,
        factors: factors.get(account.id) ?? [],
        identities: identities.get(account.id) ?? [],
        baseline: baselines.get(account.id)?.[0]?.baseline ?? undefined,
        madeHere: madeHere.has(account.id),
      }));
    },

    async save(baselines) {
      await db.rows(
        `insert into import_baselines (account_id, baseline)
         select id, baseline from jsonb_to_recordset(?::jsonb) as given ("accountId" text, baseline jsonb),
           lateral (select id from accounts where id = given."accountId" for key share) as account
         on conflict (account_id) do update set baseline = excluded.baseline`,
        [JSON.stringify(baselines)],
      );
    },
  };
}
