import { invitationTable, pendingTable, recordTable } from '../../adapters/postgres/admin-tables.ts';
import { userTable } from '../../adapters/postgres/admin-user-table.ts';
import { approvalTable } from '../../adapters/postgres/approval-table.ts';
import { clientTable } from '../../adapters/postgres/client-tables.ts';
import { groupLists } from '../../adapters/postgres/group-tables.ts';
import { userInvitationTable } from '../../adapters/postgres/invitation-table.ts';
import { deliveryLog } from '../../adapters/postgres/webhook-tables.ts';
import { AccessReports } from '../admin/access-reports.ts';
import { AppChecks } from '../admin/app-checks.ts';
import { Approvals } from '../admin/approvals.ts';
import { Apps } from '../admin/apps.ts';
import { Checklist } from '../admin/checklist.ts';
import { GroupMembers } from '../admin/group-members.ts';
import { Groups } from '../admin/groups.ts';
import { Invitations } from '../admin/invitations.ts';
import { MetadataEditor } from '../admin/metadata-editor.ts';
import { PasswordLinks } from '../admin/password-links.ts';
import { PendingRegistrations } from '../admin/pending-registrations.ts';
import { Reports } from '../admin/reports.ts';
import { LockoutGuard } from '../admin/settings-lockout.ts';
import { SettingsSections } from '../admin/settings-sections.ts';
import { UserAccess } from '../admin/user-access.ts';
import { UserApiKeys } from '../admin/user-api-keys.ts';
import { UserInvitations } from '../admin/user-invitations.ts';
import { UserSearch } from '../admin/user-search.ts';
import { Users } from '../admin/users.ts';
import { WebhookDeliveries } from '../admin/webhook-deliveries.ts';
import type { Parts } from './parts.ts';

export type Admin = ReturnType<typeof createAdmin>;

/** The one set of operations behind the console, the admin API and the command line. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createAdmin({
  backing: { base, db, durableStore, faultBoard, storedSettings },
  services,
  directory,
  ...parts
}: Parts) {
  const { addresses, events, limits, outbox, deliveries } = services;
  const { administrators, clients, storedApis, factorTable, links, notifier, unverified } = directory;
  const { sessions, consents, removal, storedClients, keyRotation, accessReview } = parts.sessions;
  const { accounts, methods, registrations, passwords, devices, lockout } = parts.signIn;
  const { handOver, provisionalChanges, inviteeSignIn } = parts.signIn;
  const tables = { accounts, userTable: userTable(db), invitationTable: invitationTable(db) };
  const below = { ...base, ...tables, addresses, events, notifier, sessions, removal, registrations };
  const uses = { ...below, passwordLinks: new PasswordLinks({ ...below, clients, links, outbox }) };
  const changing = { ...uses, administrators, passwords, provisionalChanges };
  const { groupTable, memberships } = directory;
  const grouping = { groupTable, groupLists: groupLists(db), memberships, accessReview };
  const userSearch = new UserSearch({ ...uses, lockout });
  const userAccess = new UserAccess({ ...uses, factorTable, methods, devices, lockout, limits });
  const users = new Users({ ...changing, ...grouping });
  const apps = new Apps({ ...base, clients, storedClients, storedApis, keyRotation, accessReview });
  return {
    userSearch,
    userAccess,
    users,
    apiKeys: parts.sessions.apiKeys,
    userApiKeys: new UserApiKeys({ ...below, apiKeys: parts.sessions.apiKeys }),
    approvals: new Approvals({ ...below, users, groupTable, clients, outbox, table: approvalTable(db) }),
    metadataEditor: new MetadataEditor(below),
    accessReports: new AccessReports({ ...below, clients }),
    userInvitations: new UserInvitations({
      ...below,
      memberships,
      clients,
      outbox,
      inviteeSignIn,
      languages: services.languages,
      table: userInvitationTable(db),
    }),
    groups: new Groups({ ...below, ...grouping }),
    groupMembers: new GroupMembers({ ...below, ...grouping }),
    invitations: new Invitations({ ...changing, inviteeSignIn, userAccess, unverified, handOver, consents }),
    pending: new PendingRegistrations({ ...uses, unverified, table: pendingTable(db) }),
    reports: new Reports({ ...uses, userSearch, userAccess, faultBoard, table: recordTable(db) }),
    checklist: new Checklist({ ...below, clients, durableStore }),
    webhooks: new WebhookDeliveries({ ...base, ...deliveries, events, deliveryLog: deliveryLog(db) }),
    settingsSections: new SettingsSections({
      ...base,
      storedSettings,
      events,
      clientTable: clientTable(db),
      keyRotation,
      deliveryTable: deliveries.table,
      images: services.images,
      lockoutGuard: new LockoutGuard({
        administrators,
        accounts,
        clients,
        risk: parts.signIn.risk,
        methodsUnder: (settings) => parts.signInUnder(settings).methods,
      }),
    }),
    apps,
    appChecks: new AppChecks({
      ...base,
      apps,
      clients,
      userSearch,
      groupTable,
      clientProblems: directory.clientProblems,
      tokenClaims: parts.sessions.tokenClaims,
    }),
  };
}
