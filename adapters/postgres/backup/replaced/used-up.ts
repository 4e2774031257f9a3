// What works once, or until it is voided: links, invitations, registrations, usernames, recovery codes and factors' counters.
import { INVITATION_LIFE } from '../../../../server/admin/invitations.ts';
import type { Database } from '../../database.ts';
import { FORK } from './history.ts';
import { carryRows } from './set-aside.ts';

export async function keepUsedUp(db: Database): Promise<void> {
  // An app may have filed things under a username that was given since, even if its account goes with the restore.
  await carryRows(db, 'usernames', 'true');
  await db.sql.raw(`
    -- A link or a half-done sign-in holds only under the version that it was made under.
    update accounts set credential_version = later.credential_version
      from replaced_accounts as later where later.id = accounts.id and later.credential_version > accounts.credential_version;
    -- A password that was marked since stays marked.
    update accounts set password_change_required = true
      from replaced_accounts as later
      where later.id = accounts.id and later.password_change_required and accounts.password_hash is not null
        and accounts.id not in (select id from changed_in_backup);
    delete from links where account_id in (select id from deleted_accounts);

    delete from admin_invitations
      where expires_at - interval '${INVITATION_LIFE} milliseconds' <= ${FORK}
        and not exists (select from replaced_admin_invitations as later where later.token_hash = admin_invitations.token_hash);
    delete from invitations
      where created_at <= ${FORK} and not exists (select from replaced_invitations as later where later.id = invitations.id);
    update invitations set accepted_at = later.accepted_at
      from replaced_invitations as later where later.id = invitations.id and later.accepted_at is not null;
    update invitations set (token_hash, account_id, sent_at, expires_at) =
        (later.token_hash, later.account_id, later.sent_at, later.expires_at)
      from replaced_invitations as later where later.id = invitations.id and later.sent_at > invitations.sent_at;
    delete from registrations
      where created_at <= ${FORK} and not exists (select from replaced_registrations as later where later.id = registrations.id);

    update factors set counter = later.counter, last_used_at = later.last_used_at
      from replaced_factors as later where later.id = factors.id and later.counter > factors.counter;
    -- Codes have no date. The replaced data knew a set if it has any of it, or if the set cannot be newer than the fork.
    delete from recovery_codes
      where not exists (select from replaced_recovery_codes as later
                        where (later.account_id, later.hash) = (recovery_codes.account_id, recovery_codes.hash))
        and account_id in (
          (select id from replaced_accounts except select id from changed_in_backup)
          union select account_id from replaced_recovery_codes join recovery_codes using (account_id, hash))`);
}
