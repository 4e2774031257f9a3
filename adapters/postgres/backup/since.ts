// What has been revoked since a backup was made stays revoked, as far as the database that it replaces can tell.
import { REVOCATION_MARGIN } from '../../../server/sessions/tokens/revocations.ts';
import type { Database } from '../database.ts';
import { keepClientsRevoked, setAsideRemovals } from './removed-clients.ts';

/** Of a refresh token's family. It is read as text, since PostgreSQL cannot parse all JSON that an app can cause. */
const rotations = (entry: string): string =>
  `cast(substring(${entry}.value from '[,{]"place":([0-9]+)') as numeric)`;

/** Sets it aside in temporary tables, before the real ones are dropped. */
export async function setAsideRevocations(db: Database): Promise<void> {
  await db.sql.raw(`
    create temporary table later_sessions on commit drop as
      select id, access_seconds, ended_at, offline_ended_at from sessions;
    -- A deleted account's sessions have no rows any more.
    insert into later_sessions
      select details ->> 'sessionId', 0, created_at, created_at from audit_log
      where type = 'session.revoked' and not exists (select from sessions where id = details ->> 'sessionId');
    create temporary table later_revocations on commit drop as
      select kind, id, revoked_at, expires_at from revocations;
    create temporary table later_withdrawals on commit drop as
      select details, created_at from audit_log where type = 'key.withdrawn';
    create temporary table later_keys on commit drop as select to_jsonb(signing_keys) as key from signing_keys;
    create temporary table later_devices on commit drop as
      select accounts.id as account_id, devices.id from accounts left join devices on account_id = accounts.id;
    create temporary table later_store on commit drop as select key, value, expires_at from store`);
  await setAsideRemovals(db);
  await db.sql.raw(`
    create temporary table later_clients on commit drop as
      select id, created_at, updated_at, state, settings, secret_hash, previous_secret_hash, previous_secret_ends_at, expires_at
      from clients`);
}

export async function revokeAgain(db: Database, now: number): Promise<void> {
  await db.sql.raw(`
    update sessions set
      ended_at = coalesce(sessions.ended_at, later.ended_at),
      offline_ended_at = coalesce(sessions.offline_ended_at, later.offline_ended_at),
      access_seconds = greatest(sessions.access_seconds, later.access_seconds)
    from later_sessions as later
    where later.id = sessions.id and (later.ended_at is not null or later.access_seconds > sessions.access_seconds);
    insert into revocations (kind, id, revoked_at, expires_at) select * from later_revocations
      on conflict (kind, id) do update set
        revoked_at = greatest(revocations.revoked_at, excluded.revoked_at),
        expires_at = greatest(revocations.expires_at, excluded.expires_at);
    update signing_keys set token_seconds = greatest(token_seconds, cast(key ->> 'token_seconds' as integer))
      from later_keys where key ->> 'kid' = kid;
    -- So a refresh token that has been used since stays used, and its successor goes on working.
    insert into store (key, value, expires_at) select * from later_store
      on conflict (key) do update set value = excluded.value, expires_at = excluded.expires_at
      where store.key not like 'refresh:%' or ${rotations('excluded')} >= ${rotations('store')}`);

  // Sessions that began after the backup have no row now, so nobody could end their access tokens later.
  const begunSince =
    'later_sessions as later where not exists (select from sessions where id = later.id) and offline_ended_at is null';
  await revokeTokensOf(db, begunSince, now);
  await keepKeysWithdrawn(db);
  await keepClientsOut(db);
  await keepClientsRevoked(db, now);
}

export async function endEverySession(db: Database, now: number): Promise<void> {
  await revokeTokensOf(db, 'sessions where offline_ended_at is null', now);
  await db.sql.raw(
    'update sessions set ended_at = coalesce(ended_at, :now), offline_ended_at = :now where offline_ended_at is null',
    { now: new Date(now) },
  );
  await db.sql.raw('update grants set ended_at = ? where ended_at is null', [new Date(now)]);
  await db.sql.raw('delete from api_keys');
}

async function revokeTokensOf(db: Database, sessions: string, now: number): Promise<void> {
  await db.sql.raw(
    `insert into revocations (kind, id, revoked_at, expires_at)
     select kind, id, ?, cast(? as timestamptz) + make_interval(secs => access_seconds)
     from unnest(array['session', 'offline']) as kind, ${sessions} on conflict do nothing`,
    [new Date(now), new Date(now + REVOCATION_MARGIN)],
  );
}

/** A deleted client stays deleted, and a replaced secret stays replaced. Another installation's client of the same id is no concern. */
async function keepClientsOut(db: Database): Promise<void> {
  await db.sql.raw(`
    update clients set
      (state, secret_hash, previous_secret_hash, previous_secret_ends_at, expires_at) =
      (later.state, later.secret_hash, later.previous_secret_hash, later.previous_secret_ends_at, later.expires_at)
    from later_clients as later where later.id = clients.id and later.created_at = clients.created_at;
    -- The keys and redirect URIs that a self-registered client has withdrawn are not the operator's to bring back.
    update clients set (settings, updated_at) = (later.settings, later.updated_at) from later_clients as later
      where later.id = clients.id and later.created_at = clients.created_at
        and later.state = 'dynamic' and later.updated_at > clients.updated_at;
    -- Only this row keeps a deleted client's metadata document from being fetched again.
    insert into clients (id, state, settings, created_at, updated_at, expires_at)
      select id, state, settings, created_at, updated_at, expires_at from later_clients
      where state = 'deleted' and id ~ '^http(s|)://'
      on conflict (id) do update set (state, settings, expires_at) = (excluded.state, excluded.settings, excluded.expires_at)
      where clients.state = 'dynamic';
    delete from consents where client_id in (select id from clients where state = 'deleted')`);
}

/** Keys that were withdrawn after a leak must not sign again: the ones that replaced them stay. */
async function keepKeysWithdrawn(db: Database): Promise<void> {
  const withdrawn = await db.rows(
    `select from signing_keys join later_withdrawals on jsonb_exists(details -> 'kids', kid)`,
  );
  if (withdrawn.length === 0) return;
  await db.sql.raw(`
    delete from signing_keys;
    insert into signing_keys select (jsonb_populate_record(null::signing_keys, key)).* from later_keys;
    -- For the next restore, which would otherwise not know.
    insert into audit_log (type, details, created_at)
      select 'key.withdrawn', details, created_at from later_withdrawals
      except select type, details, created_at from audit_log where type = 'key.withdrawn'`);
}
