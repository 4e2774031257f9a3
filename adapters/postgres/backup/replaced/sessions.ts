import { REVOCATION_MARGIN } from '../../../../server/sessions/tokens/revocations.ts';
import type { Database } from '../../database.ts';
import { lessWhatWasLost, restingOnNothing } from './evidence.ts';
import { FORK, FORKED, NOW } from './history.ts';

/** Call it once the accounts have the credentials that they will keep. */
export async function keepSessionsAsTheyWere(db: Database): Promise<void> {
  await dropReplacedCookies(db);
  // A sign-in's evidence goes with its time: by that time, a token with no grant row tells whether the evidence is its own.
  await db.sql.raw(`
    update sessions set facts = ${lessWhatWasLost('sessions.facts', 'later.facts')}
    from replaced_sessions as later
    where later.id = sessions.id and later.facts <> sessions.facts and ${FORKED} and later.signed_in_at = sessions.signed_in_at;
    update sessions set
      (facts, device_id, signed_in_at, expires_at, ip, user_agent) =
      (later.facts, later.device_id, later.signed_in_at, later.expires_at, later.ip, later.user_agent)
    from replaced_sessions as later
    where later.id = sessions.id and later.facts <> sessions.facts and (not ${FORKED} or later.signed_in_at > sessions.signed_in_at);

    update sessions set
      client_ids = sessions.client_ids || array(select unnest(later.client_ids) except select unnest(sessions.client_ids)),
      last_used_at = greatest(sessions.last_used_at, later.last_used_at),
      withdrawals = sessions.withdrawals || (
        select coalesce(jsonb_object_agg(key, value), '{}') from jsonb_each(later.withdrawals)
        where value > coalesce(sessions.withdrawals -> key, '0'))
    from replaced_sessions as later
    where later.id = sessions.id and (later.client_ids, later.last_used_at, later.withdrawals)
      <> (sessions.client_ids, sessions.last_used_at, sessions.withdrawals);

    delete from devices
    where not exists (select from later_devices as later where later.id = devices.id)
      and account_id in (select id from replaced_accounts)
      and created_at <= ${FORK};
    delete from devices
    where not exists (select from later_devices as later where later.id = devices.id)
      and account_id in (select id from changed_accounts)`);

  await endSessions(db, 'account_id in (select id from deleted_accounts)');
  // An earlier restore ended these, or a change of credentials may have, and only the marks or nothing is left to say so.
  await endSessions(db, "id in (select id from later_revocations where kind = 'offline')");
  await endSessions(
    db,
    'account_id in (select id from changed_accounts) and not exists (select from replaced_sessions where id = sessions.id)',
  );
  await endSessions(db, `id in (${restingOnNothing('sessions', 'facts')})`, { offline: false });
}

export async function endSessions(
  db: Database,
  condition: string,
  { offline } = { offline: true },
): Promise<void> {
  await db.sql.raw(`
    with ended as (
      update sessions set ended_at = coalesce(ended_at, ${NOW}) ${offline ? `, offline_ended_at = ${NOW}` : ''}
      where ${offline ? 'offline_ended_at' : 'ended_at'} is null and ${condition}
      returning id, access_seconds)
    insert into revocations (kind, id, revoked_at, expires_at)
    select kind, id, ${NOW}, ${NOW} + make_interval(secs => access_seconds) + interval '${REVOCATION_MARGIN} milliseconds'
    from ended, unnest(array['session' ${offline ? ", 'offline'" : ''}]) as kind on conflict do nothing`);
}

/** Signing in again gives the browser a new cookie. Where Redis serves, the present one is there and stays. */
async function dropReplacedCookies(db: Database): Promise<void> {
  await db.sql.raw(`
    delete from store using sessions join replaced_sessions as later using (id)
    where key like 'session:%' and value = cast(to_json(id) as text)
      and (later.signed_in_at > sessions.signed_in_at
        or later.facts #> '{secondStep,at}' > coalesce(sessions.facts #> '{secondStep,at}', '0'))
      and not exists (select from later_store where later_store.key = store.key)`);
}
