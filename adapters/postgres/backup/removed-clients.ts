// A restore revives no client that was removed since the backup, and revokes those that it takes away itself.
// The other `later_` tables are those of `setAsideRevocations`.
import { DOCUMENTS, DYNAMIC } from '../../../server/sessions/file-clients.ts';
import { REVOCATION_MARGIN } from '../../../server/sessions/tokens/revocations.ts';
import type { Database } from '../database.ts';

export async function setAsideRemovals(db: Database): Promise<void> {
  if (!(await db.hasTable('file_clients'))) return;
  await db.sql.raw(`
    create temporary table later_file_clients on commit drop as
      select id, state, access_seconds, listed_at, missing_at, removed_at from file_clients;
    create temporary table later_readmissions on commit drop as
      select id, revoked_at, readmitted_at from revocations where kind = 'client'`);
}

/** Call it once the replaced data's revocations are back. */
export async function keepClientsRevoked(db: Database, now: number): Promise<void> {
  if (await db.hasTable('later_file_clients', 'pg_temp')) await keepRemovals(db);
  if (await db.hasTable('later_clients', 'pg_temp')) await revokeMadeSince(db, now);
}

/** Only the consents of accounts that the replaced data had: another installation's client of the same id is no concern. */
async function keepRemovals(db: Database): Promise<void> {
  await db.sql.raw(`
    update revocations set readmitted_at = later.readmitted_at from later_readmissions as later
      where kind = 'client' and later.id = revocations.id and later.revoked_at = revocations.revoked_at;
    insert into file_clients (id, state, access_seconds, listed_at, missing_at, removed_at)
      select * from later_file_clients
      on conflict (id) do update set
        state = excluded.state,
        missing_at = excluded.missing_at,
        access_seconds = greatest(file_clients.access_seconds, excluded.access_seconds),
        listed_at = greatest(file_clients.listed_at, excluded.listed_at),
        removed_at = greatest(file_clients.removed_at, excluded.removed_at)`);
  await db.sql.raw(
    `delete from consents using later_file_clients as later
     where granted_at <= later.removed_at and account_id in (select account_id from later_devices)
       and (later.id = client_id or later.id = case when client_id like 'http%' then ? else ? end
         and client_id in (select id from clients where state = 'dynamic'))`,
    [DOCUMENTS, DYNAMIC],
  );
}

/** Their consents and grants are not in the backup either, but their access tokens are still out. */
async function revokeMadeSince(db: Database, now: number): Promise<void> {
  await db.sql.raw(
    `insert into revocations (kind, id, revoked_at, expires_at)
     select 'client', id, ?, cast(? as timestamptz) + make_interval(secs => (select max(token_seconds) from signing_keys))
     from later_clients as later
     where state <> 'deleted' and exists (select from signing_keys)
       and not exists (select from clients where id = later.id and state <> 'deleted')
       and not exists (select from file_clients where id = later.id and state = 'listed')
     on conflict (kind, id) do update set
       revoked_at = excluded.revoked_at,
       expires_at = greatest(revocations.expires_at, excluded.expires_at),
       readmitted_at = null`,
    [new Date(now), new Date(now + REVOCATION_MARGIN)],
  );
}
