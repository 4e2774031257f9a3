import type { Knex } from 'knex';
import type { UserQuery } from '../../server/admin/user-table.ts';
import { groupNameKey } from '../../server/directory/groups/group.ts';
import type { Database } from './database.ts';

const SAMPLE = 2000;
const MANY_IN_SAMPLE = 10;

const MEMBERS = 'select account_id from group_members where group_id = any(:ids)';
/** `offset 0` keeps it one look at an index for each account. The planner would rather read all of the members. */
const IS_MEMBER = `exists (${MEMBERS} and account_id = accounts.id offset 0)`;

/** One condition, written twice: to ask it of each account in turn, and to find those who meet it. */
interface Condition {
  asks: Knex.Raw;
  finds: Knex.Raw;
}

/**
 * Where few accounts pass a filter, the planner would still walk a sorted index and hope to meet them. So a look
 * at the newest accounts decides, and few are gathered first by their own index; `offset 0` holds it to that.
 */
export async function filteredAccounts(db: Database, query: UserQuery): Promise<() => Knex.QueryBuilder> {
  const conditions = await conditionsOf(db, query);
  if (conditions.length === 0) return () => db.sql('accounts');
  const all = (form: keyof Condition): Knex.Raw =>
    db.sql.raw(
      conditions.map(() => '(?)').join(' and '),
      conditions.map((condition) => condition[form]),
    );
  const newest = db
    .sql('accounts')
    .select('id', 'roles', 'status')
    .orderBy('createdAt', 'desc')
    .limit(SAMPLE);
  const passing = await db.sql
    .from(newest.as('accounts'))
    .whereRaw(all('asks'))
    .select<unknown[]>('status')
    .limit(MANY_IN_SAMPLE);
  return passing.length === MANY_IN_SAMPLE
    ? () => db.sql('accounts').whereRaw(all('asks'))
    : () =>
        db.sql
          .queryBuilder()
          .from(db.sql.raw('(select * from accounts where ? offset 0) as accounts', [all('finds')]));
}

async function conditionsOf(db: Database, { role, group, status }: UserQuery): Promise<Condition[]> {
  const conditions: Condition[] = [];
  const add = (values: Knex.ValueDict, asks: string, finds = asks): number =>
    conditions.push({ asks: db.sql.raw(asks, values), finds: db.sql.raw(finds, values) });
  const groups = () => db.sql('groups').pluck<string[]>('id');

  if (status) add({ status }, 'status = :status');
  if (group) {
    const ids = await groups()
      .where({ nameKey: groupNameKey(group.trim()) })
      .orWhere({ id: group });
    add({ ids }, IS_MEMBER, `id in (${MEMBERS})`);
  }
  if (role) {
    const [roles, own] = [[role], 'roles @> :roles'];
    const ids = await groups().whereRaw(own, { roles });
    if (ids.length === 0) add({ roles }, own);
    else
      add(
        { roles, ids },
        `${own} or ${IS_MEMBER}`,
        `id in (select id from accounts where ${own} union ${MEMBERS})`,
      );
  }
  return conditions;
}
