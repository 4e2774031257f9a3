// A row that the replaced data lacks was ended only if that data once had it. The two audit logs tell up to when it did.
import type { Database } from '../../database.ts';
import { copy } from './set-aside.ts';

/** The replaced data once had all that the backup had by this time. It is infinity if it grew from the backup's. */
export const FORK = '(select forked_at from history)';

/** The backup may know of things that the replaced data never did, as after an older backup was restored. */
export const FORKED = `(${FORK} < 'infinity')`;

/** The replaced data's audit log reaches back to the backup, so what it does not show has not happened. */
export const LOG_IS_WHOLE = '(select logs_overlap from history)';

export const NOW = '(select restored_at from history)';

const SHARED_ENTRIES = 'audit_log join replaced_log using (id, created_at)';

/** Users' ids prove nothing, since an import keeps them. */
const SAME_INSTALLATION = `
  exists (select from ${SHARED_ENTRIES})
  or exists (select from sessions join replaced_sessions using (id))
  or exists (select from devices join later_devices using (id))
  or (exists (select from replaced_accounts) or exists (select from replaced_log))
    and exists (select from signing_keys join later_keys on key ->> 'kid' = kid)`;

// What is older than the replaced log's oldest entry has been swept from it.
const ONLY_IN_BACKUP = `
  select * from audit_log
  where created_at >= (select min(created_at) from replaced_log)
    and not exists (select from replaced_log as later where (later.id, later.created_at) = (audit_log.id, audit_log.created_at))`;

const ONLY_IN_REPLACED = `
  select * from replaced_events as later
  where not exists (select from audit_log where (later.id, later.created_at) = (audit_log.id, audit_log.created_at))`;

/** False for another installation's backup. Otherwise this file's expressions hold until the transaction ends. */
export async function compareHistories(db: Database, now: number): Promise<boolean> {
  if ((await db.rows(`select where ${SAME_INSTALLATION}`)).length === 0) return false;
  await copy(db, 'events_since', ONLY_IN_REPLACED);
  // A restore's entry says exactly where one side went back to. A copy made by other means leaves no entry.
  await copy(
    db,
    'history',
    `with unknown as (${ONLY_IN_BACKUP}),
       restores as (
         select coalesce(min(cast(details ->> 'madeAt' as timestamptz)), 'infinity') as back_to
         from (select type, details from unknown union all select type, details from events_since) as entries
         where type = 'backup.restored'),
       first_unknown as (select min(created_at) as at from unknown)
     select case when at <= back_to
              then (select coalesce(max(created_at), '-infinity') from ${SHARED_ENTRIES} where created_at < at)
              else back_to end as forked_at,
            exists (select from ${SHARED_ENTRIES}) as logs_overlap,
            timestamptz '${new Date(now).toISOString()}' as restored_at
     from restores, first_unknown`,
  );
  await copy(
    db,
    'deleted_accounts',
    `select id from accounts where not ${FORKED} and not exists (select from replaced_accounts where id = accounts.id)
     union select account_id from events_since where type = 'user.deleted'
       and not exists (select from replaced_accounts where id = account_id)`,
  );
  return true;
}
