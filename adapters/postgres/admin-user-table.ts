import type { Knex } from 'knex';
import type { Position, Slice } from '../../server/admin/lists.ts';
import { found, type UserQuery, type UserTable } from '../../server/admin/user-table.ts';
import type { Account } from '../../server/directory/users/account.ts';
import { Refusal } from '../../server/kernel/refusal.ts';
import { codeOf } from '../../server/kernel/start-error.ts';
import { wholeAccount } from './account-columns.ts';
import { lockAccount } from './account-tables.ts';
import { newestFirst } from './admin-paging.ts';
import { filteredAccounts } from './admin-user-filter.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

const UNIQUE_VIOLATION = '23505';

/** What a search compares, each as its index has it. */
const SEARCHED = [
  { column: 'email', key: 'email collate "C"', term: 'email', unique: true },
  { column: 'phone', key: 'phone collate "C"', term: 'phone', unique: true },
  {
    column: 'given_name',
    key: `lower(given_name || coalesce(' ' || family_name, '')) collate "C"`,
    term: 'name',
    unique: false,
  },
  { column: 'family_name', key: 'lower(family_name) collate "C"', term: 'name', unique: false },
  { column: 'email', key: `split_part(email, '@', 2) collate "C"`, term: 'domain', unique: false },
  { column: 'provisional_email', key: 'provisional_email', term: 'email', unique: true },
  { column: 'provisional_phone', key: 'provisional_phone', term: 'phone', unique: true },
  { column: 'username', key: 'lower(username) collate "C"', term: 'username', unique: false },
] as const;

interface Branch {
  key: string;
  unique: boolean;
  matches: Knex.Raw;
}

export function userTable(db: Database): UserTable {
  /** One walk along an index for each kind of match in turn, so the time does not depend on how many accounts match. */
  async function search(
    accounts: () => Knex.QueryBuilder,
    terms: NonNullable<UserQuery['terms']>,
    after: Position | undefined,
    most: number,
  ): Promise<Slice<Account>> {
    const branches: Branch[] = [{ key: 'id', unique: true, matches: db.sql.raw('id = ?', [terms.id]) }];
    for (const { column, key, term, unique } of SEARCHED) {
      const range = `${column} is not null and ${key} >= lower(:start) and ${key} < lower(:start) || chr(1114111)`;
      if (terms[term]) branches.push({ key, unique, matches: db.sql.raw(range, { start: terms[term] }) });
    }
    const hits: { account: Account; at: Position }[] = [];
    for (const [index, { key, unique, matches }] of branches.entries()) {
      if (index < (after?.[2] ?? 0) || hits.length > most) continue;
      const rows = accounts().whereRaw(matches);
      for (const earlier of branches.slice(0, index))
        void rows.whereRaw('(?) is not true', [earlier.matches]);
      if (after?.[2] === index)
        void rows.whereRaw(unique ? `${key} > :key` : `(${key}, id) > (:key, :id)`, {
          key: after[0],
          id: after[1],
        });
      const page = await rows
        .select<(Account & { sortKey: string })[]>(wholeAccount(db), db.sql.raw(`${key} as sort_key`))
        .orderByRaw(unique ? key : `${key}, id`)
        .limit(most + 1 - hits.length);
      for (const { sortKey, ...account } of page) hits.push({ account, at: [sortKey, account.id, index] });
    }
    return {
      items: hits.slice(0, most).map(({ account }) => account),
      next: hits.length > most ? hits[most - 1]?.at : undefined,
    };
  }

  return {
    async list(query, after, most) {
      const accounts = await filteredAccounts(db, query);
      return query.terms
        ? search(accounts, query.terms, after, most)
        : newestFirst(accounts(), after, most, wholeAccount(db));
    },
    findAll: (ids) => db.sql('accounts').whereIn('id', ids).select<Account[]>(wholeAccount(db)),
    async idsWithSessionsOrKeys(after, most) {
      const rows = await db
        .sql('sessions')
        .distinct<{ accountId: string }[]>('accountId')
        .where({ offlineEndedAt: null })
        .where('accountId', '>', after)
        .union(db.sql('apiKeys').select('accountId').where('accountId', '>', after))
        .orderBy('accountId')
        .limit(most);
      return rows.map(({ accountId }) => accountId);
    },
    lock: (id) => lockAccount(db, id),
    async change(id, changes) {
      try {
        return found(
          (
            await db
              .sql('accounts')
              .where({ id })
              .update(toRow(changes))
              .returning<Account[]>(wholeAccount(db))
          )[0],
        );
      } catch (error) {
        throw codeOf(error) === UNIQUE_VIOLATION ? new Refusal('EMAIL_ALREADY_EXISTS') : error;
      }
    },
  };
}
