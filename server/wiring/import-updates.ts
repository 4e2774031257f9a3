import { invitationTable } from '../../adapters/postgres/admin-tables.ts';
import { userTable } from '../../adapters/postgres/admin-user-table.ts';
import { baselineTable } from '../../adapters/postgres/baseline-table.ts';
import { AccountUpdate } from '../operations/import-export/updates/account-update.ts';
import { Updates } from '../operations/import-export/updates/updates.ts';
import type { Parts } from './parts.ts';

export function createUpdates({
  backing: { base, db },
  services: { events },
  directory: { accounts, factorTable, identities, groupTable, memberships, administrators },
  sessions: { sessions, removal, accessReview },
  signIn: { methods, passwords, devices, provisionalChanges, registrations },
}: Parts): Updates {
  const accountUpdate = new AccountUpdate({
    ...base,
    ...{
      accounts,
      factorTable,
      identities,
      groupTable,
      userTable: userTable(db),
      invitationTable: invitationTable(db),
    },
    ...{ memberships, administrators, methods, sessions, devices, removal, accessReview },
    ...{ provisionalChanges, registrations, events },
  });
  return new Updates({
    ...base,
    table: baselineTable(db),
    accounts,
    groupTable,
    accountUpdate,
    methods,
    passwords,
  });
}
