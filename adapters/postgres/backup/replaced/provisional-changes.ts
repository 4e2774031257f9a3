// A provisional change becomes final by waiting, so one that comes back after it was undone takes the account.
import { PROVISIONAL_FOR } from '../../../../server/sign-in/recovery/provisional-changes.ts';
import type { Database } from '../../database.ts';
import { FORK } from './history.ts';

/** Call it while the accounts still have the backup's versions. An undo link works only while its change waits. */
export async function keepChangesUndone(db: Database): Promise<void> {
  const sameChange = `later.provisional_change ->> 'id' = accounts.provisional_change ->> 'id'`;
  const ifStillWaiting = (column: string): string =>
    `${column} = case when ${sameChange} and later.${column} = accounts.${column} then accounts.${column} end`;
  await db.sql.raw(`
    update accounts set ${ifStillWaiting('provisional_email')}, ${ifStillWaiting('provisional_phone')}
    from replaced_accounts as later
    where later.id = accounts.id and (
      accounts.provisional_ends_at - interval '${PROVISIONAL_FOR} milliseconds' <= ${FORK}
      or accounts.provisional_ends_at is not null and later.credential_version > accounts.credential_version)`);
  await cancelProvisionalChanges(db, 'coalesce(provisional_email, provisional_phone) is null');
  await cancelProvisionalChanges(db, 'id in (select id from deleted_accounts)');
}

export async function cancelProvisionalChanges(db: Database, condition = 'true'): Promise<void> {
  await db.sql.raw(`
    update accounts set provisional_email = null, provisional_phone = null, provisional_ends_at = null, provisional_change = null
    where provisional_ends_at is not null and (${condition})`);
}
