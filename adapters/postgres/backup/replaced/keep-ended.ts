// What the replaced data knew to be ended stays ended. `since.ts` has done the part that needs no comparing of histories.
import { StartError } from '../../../../server/kernel/start-error.ts';
import type { Database } from '../../database.ts';
import { keepApiKeysRevoked } from './api-keys.ts';
import { keepConsents } from './consents.ts';
import { findChangedAccounts, keepCredentials, revertCredentials } from './credentials.ts';
import { keepGrants } from './grants.ts';
import { keepRemovedFromGroups } from './groups.ts';
import { compareHistories } from './history.ts';
import { cancelProvisionalChanges, keepChangesUndone } from './provisional-changes.ts';
import { endSessions, keepSessionsAsTheyWere } from './sessions.ts';
import { keepMetricsToken } from './settings.ts';
import { keepUsedUp } from './used-up.ts';

/** What became of the accounts whose credentials had changed since the backup. */
export interface CredentialOutcome {
  kept: number;
  reverted: number;
  /** The ids of other accounts, which come back without an email address or phone that one of those has now. */
  lostAddress: string[];
}

interface Terms {
  revert: boolean;
  /** Whether the secret that serves after the restore opens what the replaced data encrypted. */
  secretOpensReplaced: boolean;
  now: number;
}

/** Gives undefined, and changes nothing, if the backup is another installation's. */
export async function keepEnded(db: Database, terms: Terms): Promise<CredentialOutcome | undefined> {
  if (!(await compareHistories(db, terms.now))) return undefined;
  await keepChangesUndone(db);
  const outcome = await settleCredentials(db, terms);
  await keepUsedUp(db);
  await keepApiKeysRevoked(db);
  await keepRemovedFromGroups(db);
  await keepSessionsAsTheyWere(db);
  await keepGrants(db);
  await keepConsents(db);
  if (!terms.revert) await keepMetricsToken(db);
  return outcome;
}

async function settleCredentials(
  db: Database,
  { revert, secretOpensReplaced }: Terms,
): Promise<CredentialOutcome> {
  const changed = await findChangedAccounts(db);
  if (revert) {
    await revertCredentials(db);
    await cancelProvisionalChanges(db, 'id in (select id from changed_accounts)');
    await endSessions(db, 'account_id in (select id from changed_accounts)');
    return { kept: 0, reverted: changed, lostAddress: [] };
  }
  if (changed > 0 && !secretOpensReplaced)
    throw new StartError(
      "Users have changed their credentials since the backup, under another secret. To keep those, set GATEHOUSE_SECRET to this database's secret and GATEHOUSE_SECRET_PREVIOUS to the backup's. To discard them, add --revert-credentials.",
    );
  return { kept: changed, reverted: 0, lostAddress: await keepCredentials(db) };
}
