import { invitationTable, pendingTable, recordTable } from '../../adapters/postgres/admin-tables.ts';
import { userTable } from '../../adapters/postgres/admin-user-table.ts';
import { Apps } from '../admin/apps.ts';
import { Invitations } from '../admin/invitations.ts';
import { PasswordLinks } from '../admin/password-links.ts';
import { Pending } from '../admin/pending-registrations.ts';
import { Records } from '../admin/reports.ts';
import { UserAccess } from '../admin/user-access.ts';
import { UserSearch } from '../admin/user-search.ts';
import { Users } from '../admin/users.ts';
import type { Features } from './features.ts';

export type Admin = ReturnType<typeof createAdmin>;

/** The one set of operations behind the console, the admin API and the command line. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createAdmin(features: Features) {
  const db = features.database;
  const base = {
    ...features,
    userTable: userTable(db),
    invitationTable: invitationTable(db),
    passwordLinks: new PasswordLinks(features),
  };
  const looking = { userSearch: new UserSearch(base), userAccess: new UserAccess(base) };
  return {
    ...looking,
    users: new Users(base),
    invitations: new Invitations({ ...base, ...looking }),
    pending: new Pending({ ...base, table: pendingTable(db) }),
    records: new Records({ ...base, ...looking, table: recordTable(db) }),
    apps: new Apps(base),
  };
}
