import type { Database } from '../../database.ts';
import { FORK } from './history.ts';
import { carryRows, copy } from './set-aside.ts';

const SAME_CONSENT =
  '(later.account_id, later.client_id, later.audience) = (consents.account_id, consents.client_id, consents.audience)';

/** Call it once the grants are settled. */
export async function keepConsents(db: Database): Promise<void> {
  await keepWithdrawn(db);
  await keepThoseOfGrantsSince(db);
}

/** A deleted account has no rows any more, so its audit log tells. */
async function keepWithdrawn(db: Database): Promise<void> {
  await copy(
    db,
    'known_consents',
    `select account_id, client_id, audience from consents
     where granted_at <= ${FORK} and account_id in (select id from replaced_accounts)
     union select account_id, client_id, audience from consents join events_since using (account_id, client_id)
     where type = 'consent.withdrawn' and created_at > granted_at`,
  );
  const known =
    '(consents.account_id, consents.client_id, consents.audience) in (select * from known_consents)';
  await db.sql.raw(`
    delete from consents where ${known} and not exists (select from replaced_consents as later where ${SAME_CONSENT});
    update consents set scopes = array(select scope from unnest(consents.scopes) as scope where scope = any(later.scopes))
    from replaced_consents as later where ${SAME_CONSENT} and ${known} and not consents.scopes <@ later.scopes`);
}

/** A grant that goes on working keeps the consent that it was made under, by which /account lists and ends it. */
async function keepThoseOfGrantsSince(db: Database): Promise<void> {
  // One from before schema 004 has no row in `grants`, and names no session.
  await copy(
    db,
    'grants_since',
    `select * from replaced_consent_grants as later
     where not exists (select from consent_grants where id = later.id)
       and not exists (select from revocations where kind = 'grant' and id = later.id)
       and not exists (select from (select id from later_clients except select id from clients where state <> 'deleted') as gone
                       where id = later.client_id)
       and id in (
         select id from grants where ended_at is null
         union all select id from replaced_consent_grants as noted
         where not exists (select from replaced_grants where id = noted.id) and exists (
           select from sessions where account_id = noted.account_id and noted.client_id = any(client_ids) and offline_ended_at is null))`,
  );
  await carryRows(db, 'consent_grants', 'id in (select id from grants_since)');
  await db.sql.raw(`
    insert into consents (account_id, client_id, audience, scopes, granted_at)
    select account_id, client_id, audience, scopes, granted_at from replaced_consents
    where (account_id, client_id) in (select account_id, client_id from grants_since)
    on conflict (account_id, client_id, audience) do update set
      scopes = consents.scopes || array(select unnest(excluded.scopes) except select unnest(consents.scopes)),
      granted_at = greatest(consents.granted_at, excluded.granted_at)`);
}
