import { REVIEWED_RULES } from '../../../../server/sessions/access-review.ts';
import { REVOCATION_MARGIN } from '../../../../server/sessions/tokens/revocations.ts';
import type { Database } from '../../database.ts';
import { lessWhatWasLost, restingOnNothing } from './evidence.ts';
import { FORKED, NOW } from './history.ts';
import { carryRows } from './set-aside.ts';

/** Call it once the sessions are settled. A grant's refresh token outlives a restore, so its row must too, or nothing could end it. */
export async function keepGrants(db: Database): Promise<void> {
  await db.sql.raw(`
    update grants set
      ended_at = coalesce(grants.ended_at, later.ended_at),
      evidence = ${lessWhatWasLost('grants.evidence', 'later.evidence')}
    from replaced_grants as later
    where later.id = grants.id and (later.evidence <> grants.evidence or later.ended_at is not null and grants.ended_at is null)`);
  await carryRows(db, 'grants', 'session_id in (select id from sessions)');
  await carryRows(db, 'exchanged_tokens', 'true');
  // A role or a group that admitted a user may go with the restore, so each client's users are judged again.
  await db.sql.raw('delete from store where key = ?', [REVIEWED_RULES]);

  await db.sql.raw(`
    update grants set ended_at = revoked_at from revocations
    where kind = 'grant' and revocations.id = grants.id and ended_at is null;
    update grants set ended_at = ${NOW} from sessions
    where sessions.id = session_id and grants.ended_at is null
      and (case when offline then offline_ended_at else sessions.ended_at end) is not null`);
  await endGrants(db, restingOnNothing('grants', 'evidence'));
  // A client with a metadata document comes back at its next request, and would find its grants with no consent.
  await endGrants(
    db,
    `select id from grants where client_id in (
       select id from later_clients where state = 'dynamic'
       except select id from clients except select id from file_clients where state = 'listed')`,
  );
  // One side may have disconnected the app without ever knowing of this grant.
  await endGrants(
    db,
    `select grants.id from grants join sessions on sessions.id = session_id
     where ${FORKED} and to_timestamp(cast(withdrawals ->> ('client ' || client_id) as numeric) / 1000) > grants.created_at`,
  );
}

async function endGrants(db: Database, ids: string): Promise<void> {
  await db.sql.raw(`
    with ended as (update grants set ended_at = ${NOW} where ended_at is null and id in (${ids}) returning id, expires_at)
    insert into revocations (kind, id, revoked_at, expires_at)
    select 'grant', id, ${NOW}, expires_at + interval '${REVOCATION_MARGIN} milliseconds' from ended on conflict do nothing`);
}
