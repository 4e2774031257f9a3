import type { Group } from '../../server/directory/groups/group.ts';
import type { Account } from '../../server/directory/users/account.ts';
import type { Factor } from '../../server/directory/users/factor.ts';
import { usernameHash } from '../../server/directory/users/username.ts';
import type { TransferTables } from '../../server/operations/import-export/tables.ts';
import type { FreedUsername, Holdings } from '../../server/operations/import-export/users/holdings.ts';
import type { MethodRecords } from '../../server/sign-in/flow/method.ts';
import type { Database } from './database.ts';
import { atDesk } from './transfer-desk.ts';

const BATCH = 500;

/** With the username that its account has now, if it is still there. */
type UsernameRow = FreedUsername & Pick<Account, 'username'>;

export function transferTables(db: Database, ofMethods: MethodRecords[]): TransferTables {
  const methodTables = ofMethods.map(({ table }) => table);

  async function holdingsOf(accounts: Omit<Account, 'groups'>[]): Promise<Holdings[]> {
    const ids = accounts.map(({ id }) => id);
    const rowsOf = async <T>(table: string, ...order: string[]) => {
      const rows = (await db.sql(table).whereIn('accountId', ids).orderBy(order)) as (T & {
        accountId: string;
      })[];
      return Map.groupBy(rows, ({ accountId }) => accountId);
    };
    const factors = await rowsOf<Factor>('factors', 'createdAt', 'id');
    const records: [string, Map<string, object[]>][] = [];
    for (const { table, key } of ofMethods) records.push([table, await rowsOf(table, ...key)]);
    const consents = await rowsOf<Holdings['consents'][number]>('consents', 'clientId', 'audience');
    const memberships = await db
      .sql('groupMembers')
      .join('groups', 'groups.id', 'groupId')
      .select<(Group & { accountId: string })[]>('accountId', 'groups.*')
      .whereIn('accountId', ids)
      .orderBy('nameKey');
    const groups = Map.groupBy(memberships, ({ accountId }) => accountId);
    return accounts.map((account) => ({
      account: { ...account, groups: groups.get(account.id) ?? [] },
      groups: groups.get(account.id) ?? [],
      factors:
        factors.get(account.id)?.map((factor) => ({ ...factor, counter: Number(factor.counter) })) ?? [],
      records: Object.fromEntries(records.map(([table, rows]) => [table, rows.get(account.id)])),
      consents: consents.get(account.id) ?? [],
    }));
  }

  return {
    atDesk: (turn, work) => atDesk(db, methodTables, turn, work),
    countAccounts: async () => Number((await db.sql('accounts').count<{ count: string }[]>())[0]?.count),
    eachAccount: (work, rest) =>
      db.run(async () => {
        await db.sql.raw('set transaction isolation level repeatable read, read only');
        // Whoever reads the output sets the pace.
        await db.liftTimeLimits();
        for (let after: string | undefined = ''; after !== undefined;) {
          const accounts: Omit<Account, 'groups'>[] = await db
            .sql('accounts')
            .select<Omit<Account, 'groups'>[]>()
            .where('id', '>', after)
            .orderBy('id')
            .limit(BATCH);
          await work(await holdingsOf(accounts));
          after = accounts[BATCH - 1]?.id;
        }
        for (let after: string | undefined = ''; after !== undefined;) {
          const groups: Group[] = await db
            .sql('groups')
            .select<Group[]>()
            .whereRaw('not exists (select from group_members where group_id = groups.id)')
            .where('id', '>', after)
            .orderBy('id')
            .limit(BATCH);
          await rest(groups.map((group) => ({ group })));
          after = groups[BATCH - 1]?.id;
        }
        for (let after: string | undefined = ''; after !== undefined;) {
          const names: UsernameRow[] = await db
            .sql('usernames')
            .select<UsernameRow[]>(
              'hash',
              'accountId',
              db.sql.raw('(select username from accounts where id = account_id)'),
            )
            .where('hash', '>', after)
            .orderBy('hash')
            .limit(BATCH);
          const freed = names.filter(
            ({ hash, username }) => username === null || usernameHash(username) !== hash,
          );
          await rest(freed.map(({ hash, accountId }) => ({ freedUsername: { hash, accountId } })));
          after = names[BATCH - 1]?.hash;
        }
      }),
  };
}
