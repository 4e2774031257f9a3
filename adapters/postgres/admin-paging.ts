import type { Knex } from 'knex';
import { badCursor, type Position, type Slice } from '../../server/admin/lists.ts';
import { codeOf } from '../../server/kernel/start-error.ts';

/** A page of a table that has `created_at` and `id`. The time travels as text, since a row may have microseconds. */
export async function newestFirst<T extends { id: string }>(
  query: Knex.QueryBuilder,
  after: Position | undefined,
  most: number,
  columns: Knex.Raw | '*' = '*',
): Promise<Slice<T>> {
  if (after) void query.whereRaw('(created_at, id) < (?, ?)', [after[0], after[1]]);
  const rows = (await query
    .select<unknown[]>(columns, query.client.raw("to_json(created_at) #>> '{}' as sort_key") as Knex.Raw)
    .orderByRaw('created_at desc, id desc')
    .limit(most + 1)
    .catch((error: unknown) => {
      // Class 22: the cursor's time or id is not one.
      throw after && codeOf(error)?.startsWith('22') ? badCursor() : error;
    })) as (T & { sortKey: string })[];
  const last = rows.length > most ? rows[most - 1] : undefined;
  return { items: rows.slice(0, most), next: last && [last.sortKey, last.id, 0] };
}
