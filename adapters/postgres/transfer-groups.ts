import { groupNameKey } from '../../server/directory/groups/group.ts';
import type { ImportDesk, KnownGroup } from '../../server/operations/import-export/tables.ts';
import type { ImportSession } from './import-session.ts';

/** So that a dry run knows the groups that it would have created, and each difference is reported once. */
export const GROUPS_SEEN =
  'create temporary table import_groups (key text collate "C" primary key, name text, roles text[], reported boolean)';

export function groupsOn({
  scratch,
  read,
  write,
}: ImportSession): Pick<ImportDesk, 'groupsAmong' | 'rememberGroups' | 'insertGroupsOnce'> {
  return {
    groupsAmong: (keys) =>
      read<KnownGroup>(
        `select given.key, known.* from unnest($1::text[]) given (key), lateral (
           (select name, roles, reported from import_groups where key = given.key limit 1)
           union all (select name, roles, false from groups where name_key = given.key limit 1)
           limit 1
         ) known`,
        [keys],
      ),

    async rememberGroups(groups) {
      if (groups.length === 0) return;
      await scratch(
        `insert into import_groups select * from json_populate_recordset(null::import_groups, $1)
         on conflict (key) do update set reported = excluded.reported`,
        [JSON.stringify(groups)],
      );
    },

    async insertGroupsOnce(groups) {
      const rows = groups.map(({ id, name, description, roles = [], createdAt, updatedAt }) => ({
        id,
        name,
        name_key: groupNameKey(name),
        description,
        roles,
        created_at: new Date(createdAt),
        updated_at: new Date(updatedAt),
      }));
      await write(
        `insert into groups (id, name, name_key, description, roles, created_at, updated_at)
         select
           case when count(*) over (partition by id) = 1 and (select 1 from groups where id = given.id limit 1) is null
             then id else gen_random_uuid()::text end,
           name, name_key, description, roles, created_at, updated_at
         from json_populate_recordset(null::groups, $1) given
         on conflict do nothing`,
        [JSON.stringify(rows)],
      );
    },
  };
}
