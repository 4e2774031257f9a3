// A member who was removed stays removed, and so does a group's role. A deleted group comes back, as a deleted account does.
import type { Database } from '../../database.ts';
import { FORK } from './history.ts';
import { copy } from './set-aside.ts';

export async function keepRemovedFromGroups(db: Database): Promise<void> {
  await keepMembersOut(db);
  await keepRolesOff(db);
}

/** Where the account or the group is deleted there are no rows to compare, so the audit log tells. */
async function keepMembersOut(db: Database): Promise<void> {
  const lastOf = (type: string, log: string): string =>
    `(select account_id, details ->> 'groupId' as group_id, max(created_at) as at from ${log}
      where type = '${type}' group by 1, 2)`;
  await copy(
    db,
    'removed_members',
    `select account_id, group_id from group_members
       left join ${lastOf('group.member_added', 'audit_log')} as added using (account_id, group_id)
       left join ${lastOf('group.member_added', 'events_since')} as added_again using (account_id, group_id)
       left join ${lastOf('group.member_removed', 'events_since')} as removed using (account_id, group_id)
       left join replaced_accounts on replaced_accounts.id = account_id
       left join replaced_groups on replaced_groups.id = group_id
     where not exists (select from replaced_group_members as later
                       where (later.account_id, later.group_id) = (group_members.account_id, group_members.group_id))
       and (removed.at > greatest(added.at, added_again.at, '-infinity')
            or replaced_accounts.id is not null and replaced_groups.id is not null
               and coalesce(added.at, (select max(created_at) from audit_log where type = 'users.imported'), '-infinity') <= ${FORK})`,
  );
  await db.sql.raw(`
    delete from group_members using removed_members as removed
    where (removed.account_id, removed.group_id) = (group_members.account_id, group_members.group_id)`);
}

/** A role that the backup's side gave after the fork was never known to the replaced data. */
async function keepRolesOff(db: Database): Promise<void> {
  await db.sql.raw(`
    with later as (
      select id, roles from replaced_groups
      union all select details ->> 'groupId', array(select jsonb_array_elements_text(details -> 'roles'))
      from events_since where type = 'group.deleted')
    update groups set roles = array(
      select role from unnest(groups.roles) as role
      where role = any(later.roles) or exists (
        select from audit_log
        where type in ('group.created', 'group.updated') and created_at > ${FORK} and details ->> 'groupId' = groups.id
          and jsonb_exists(details -> 'roles', role)
          and (type = 'group.created' or not jsonb_exists(details -> 'rolesBefore', role))))
    from later where later.id = groups.id and not groups.roles <@ later.roles`);
}
