import type { CountedGroup, GroupLists } from '../../server/admin/groups.ts';
import type { Slice } from '../../server/admin/lists.ts';
import type { GroupTable } from '../../server/directory/groups/group-table.ts';
import { groupNameKey, type Group } from '../../server/directory/groups/group.ts';
import type { Account } from '../../server/directory/users/account.ts';
import { codeOf } from '../../server/kernel/start-error.ts';
import { wholeAccount } from './account-columns.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

const UNIQUE_VIOLATION = '23505';
const COLUMNS = ['id', 'name', 'description', 'roles', 'createdAt', 'updatedAt'];

function rowOf({ id, name, description, roles, createdAt, updatedAt }: Group): object {
  return toRow({ id, name, nameKey: groupNameKey(name), description, roles, createdAt, updatedAt });
}

export function groupTable(db: Database): GroupTable {
  return {
    find: (id) => db.sql('groups').where({ id }).first<Group | undefined>(COLUMNS),
    findByNames: (names) =>
      db
        .sql('groups')
        .whereRaw('name_key = any(?)', [names.map(groupNameKey)])
        .orderBy('nameKey')
        .select<Group[]>(COLUMNS),
    createOnce: async (group) =>
      (await db.sql('groups').insert(rowOf(group)).onConflict().ignore().returning('id')).length > 0,
    async save(group) {
      try {
        await db.sql('groups').where({ id: group.id }).update(rowOf(group));
        return true;
      } catch (error) {
        if (codeOf(error) === UNIQUE_VIOLATION) return false;
        throw error;
      }
    },
    delete: (id) => db.sql('groups').where({ id }).delete(),
    async addMember(accountId, groupIds) {
      await db
        .sql('groupMembers')
        .insert(groupIds.map((groupId) => ({ accountId, groupId })))
        .onConflict()
        .ignore();
    },
    removeMember: (accountId, groupIds) =>
      db.sql('groupMembers').where({ accountId }).whereIn('groupId', groupIds).delete(),
    changingGroup: (work) => db.exclusively('groups', work),
    changingUser: (work) =>
      db.run(async () => {
        await db.sql.raw("select pg_advisory_xact_lock_shared(hashtext('gatehouse groups'))");
        return work();
      }),
  };
}

export function groupLists(db: Database): GroupLists {
  const counted = () =>
    db
      .sql('groups')
      .select<CountedGroup[]>(
        ...COLUMNS,
        db.sql.raw('(select count(*)::int from group_members where group_id = groups.id) as member_count'),
      );
  return {
    find: (id) => counted().where({ id }).first(),

    async list(text, after, most) {
      const groups = await counted()
        .whereRaw('strpos(name_key, ?) > 0', [groupNameKey(text)])
        .where('nameKey', '>', after?.[0] ?? '')
        .orderBy('nameKey')
        .limit(most + 1);
      return sliceOf(groups, most, ({ name }) => groupNameKey(name));
    },

    async members(groupId, after, most) {
      const page = db
        .sql('groupMembers')
        .select('accountId')
        .where({ groupId })
        .where('accountId', '>', after?.[0] ?? '')
        .orderBy('accountId')
        .limit(most + 1);
      const members = await db
        .sql('accounts')
        .whereIn('id', page)
        .orderBy('id')
        .select<Account[]>(wholeAccount(db));
      return sliceOf(members, most, ({ id }) => id);
    },
  };
}

function sliceOf<T extends { id: string }>(rows: T[], most: number, keyOf: (row: T) => string): Slice<T> {
  const last = rows.length > most ? rows[most - 1] : undefined;
  return { items: rows.slice(0, most), next: last && [keyOf(last), last.id, 0] };
}
