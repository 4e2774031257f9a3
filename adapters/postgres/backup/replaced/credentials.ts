// An account's credentials are kept or reverted as a whole: a mix of two moments could be weaker than either, or open to nobody.
import type { Database } from '../../database.ts';
import { FORK, FORKED, LOG_IS_WHOLE } from './history.ts';
import { carryRows, copy } from './set-aside.ts';

/** Of an audit entry. A provisional change is none until it is final. */
const CHANGES_CREDENTIALS = `(type = 'password.changed' or type = 'user.updated'
  and details ->> 'change' ~ '^(email|phone|totp|passkey|recovery_codes|upstream)'
  and details ->> 'change' !~ '_undone$' and details ->> 'provisionalUntil' is null)`;

const lastChangeIn = (log: string): string =>
  `(select account_id as id, max(created_at) as at from ${log} where ${CHANGES_CREDENTIALS} group by 1)`;

const SAME_IDENTITY = `(later.issuer, later.subject, later.account_id) = (identities.issuer, identities.subject, identities.account_id)`;

const LOST_FACTORS = `factors where created_at <= ${FORK}
  and not exists (select from replaced_factors as later where later.id = factors.id)`;
const LOST_IDENTITIES = `identities where created_at <= ${FORK}
  and not exists (select from replaced_identities as later where ${SAME_IDENTITY})`;

const CHANGED = 'in (select id from changed_accounts)';

/**
 * Lists as `changed_accounts` those whose credentials were replaced or removed since the backup, and gives their
 * number. Gatehouse raises the version whenever it does that, so what was lost in another way comes back.
 */
export async function findChangedAccounts(db: Database): Promise<number> {
  // The sign-up that took an unverified email address goes with the restore.
  await db.sql.raw(`
    update replaced_accounts as later set email = accounts.email from accounts
    where accounts.id = later.id and later.email is null and not accounts.email_verified
      and not exists (select from replaced_accounts as other join accounts as kept using (id) where other.email = accounts.email)`);
  await copy(
    db,
    'renewed_codes',
    `select account_id from replaced_recovery_codes
     except select account_id from replaced_recovery_codes join recovery_codes using (account_id, hash)`,
  );
  await copy(
    db,
    'changed_accounts',
    `with differing as (
       select id from accounts join replaced_accounts as later using (id)
       where (later.email, later.email_verified, later.phone, later.factors = '{}')
         is distinct from (accounts.email, accounts.email_verified, accounts.phone, accounts.factors = '{}')
       -- A sign-in may store a new hash of the same password.
       union select id from accounts join replaced_accounts as later using (id)
         left join (select distinct account_id as id, true as logged from events_since where type = 'password.changed') as changes using (id)
       where later.password_hash is distinct from accounts.password_hash and (logged or not ${LOG_IS_WHOLE})
       union select account_id from ${LOST_FACTORS}
       union select account_id from ${LOST_IDENTITIES}
       union select account_id from renewed_codes)
     select later.* from differing join replaced_accounts as later using (id) join accounts using (id)
       left join ${lastChangeIn('audit_log')} as in_backup using (id)
       left join ${lastChangeIn('replaced_events')} as in_replaced using (id)
     where case when in_backup.at > ${FORK} then in_replaced.at > in_backup.at
             else later.credential_version > accounts.credential_version end`,
  );
  await copy(
    db,
    'changed_in_backup',
    `select id from ${lastChangeIn('audit_log')} as last where at > ${FORK}`,
  );
  const [changed] = await db.rows<{ count: number }>(
    'select cast(count(*) as integer) as count from changed_accounts',
  );
  return changed?.count ?? 0;
}

/** Gives the accounts that come back without an email address or phone, because one of these has it now. */
export async function keepCredentials(db: Database): Promise<string[]> {
  const displaced = await keepAccountColumns(db);
  await keepFactors(db);
  await db.sql.raw(`
    delete from ${LOST_IDENTITIES} and account_id ${CHANGED};
    delete from identities using replaced_identities as later
      where (later.issuer, later.subject) = (identities.issuer, identities.subject)
        and later.account_id <> identities.account_id and later.account_id ${CHANGED}`);
  await carryRows(db, 'identities', addedSince);
  // They are still in force, and the next restore must know when they were made.
  await db.sql.raw(`
    insert into audit_log (type, account_id, identifier, client_id, ip, user_agent, actor, details, created_at)
    select type, account_id, identifier, client_id, ip, user_agent, actor, details, created_at from events_since as later
    where ${CHANGES_CREDENTIALS} and account_id ${CHANGED} and not exists (
      select from audit_log where (type, account_id, created_at) = (later.type, later.account_id, later.created_at))
    order by created_at, id`);
  return displaced;
}

/** The backup's credentials stay. The new version voids the sign-ins and links that either set began. */
export async function revertCredentials(db: Database): Promise<void> {
  await db.sql.raw(`
    update accounts set credential_version = greatest(accounts.credential_version, later.credential_version) + 1
    from changed_accounts as later where later.id = accounts.id`);
}

/** One from before the fork that the backup lacks was removed on the backup's side. */
const addedSince = `account_id ${CHANGED} and (not ${FORKED} or created_at > ${FORK})`;

async function keepAccountColumns(db: Database): Promise<string[]> {
  // First, since a unique index is checked row by row, and two users may have swapped.
  await db.sql.raw(`update accounts set email = null, phone = null where id ${CHANGED}`);
  const displaced = [
    ...(await db.rows<{ id: string }>(`
      update accounts set email = null, email_verified = false, credential_version = credential_version + 1
      where email in (select email from changed_accounts) returning id`)),
    ...(await db.rows<{ id: string }>(`
      update accounts set phone = null, credential_version = credential_version + 1
      where phone in (select phone from changed_accounts) returning id`)),
  ];
  // With its username, the password alone would now open an account that used to be sent a code.
  await db.sql.raw(
    `update accounts set password_hash = null
     where id = any(?) and username is not null and email is null and phone is null and factors = '{}'`,
    [displaced.map(({ id }) => id)],
  );
  // Whoever holds the newer credentials may be why the account was disabled, or lost its right to the console.
  await db.sql.raw(`
    update accounts set
      (email, email_verified, phone, unproved_address, password_hash) =
        (later.email, later.email_verified, later.phone, later.unproved_address, later.password_hash),
      password_change_required = later.password_change_required,
      updated_at = greatest(accounts.updated_at, later.updated_at),
      status = case later.status when 'disabled' then later.status else accounts.status end,
      roles = array(select role from unnest(accounts.roles) as role where role not like 'gatehouse:%' or role = any(later.roles))
    from changed_accounts as later where later.id = accounts.id`);
  return [...new Set(displaced.map(({ id }) => id))];
}

async function keepFactors(db: Database): Promise<void> {
  await db.sql.raw(`
    delete from ${LOST_FACTORS} and account_id ${CHANGED};
    -- An account has one TOTP.
    delete from factors using replaced_factors as later
      where later.account_id = factors.account_id and later.account_id ${CHANGED}
        and (later.kind, factors.kind) = ('totp', 'totp') and later.created_at > factors.created_at`);
  await carryRows(
    db,
    'factors',
    `${addedSince} and not exists (select from factors where account_id = later.account_id and (kind, later.kind) = ('totp', 'totp'))`,
  );
  await db.sql.raw(`
    update accounts set factors = array(select distinct kind from factors where account_id = accounts.id order by 1)
      where id ${CHANGED};
    delete from recovery_codes where account_id ${CHANGED} and account_id in (
      select account_id from renewed_codes union select id from accounts where factors = '{}')`);
  await carryRows(
    db,
    'recovery_codes',
    `account_id ${CHANGED} and account_id in (select account_id from renewed_codes intersect select account_id from factors)`,
  );
}
