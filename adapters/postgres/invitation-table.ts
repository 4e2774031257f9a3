import type { SentInvitationTable } from '../../server/admin/user-invitations.ts';
import type { UserInvitation, UserInvitationTable } from '../../server/sign-in/invitations/invitation.ts';
import { newestFirst } from './admin-paging.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

const WITH_GROUPS = `invitations.*, (
  select coalesce(json_agg(json_build_object('id', id, 'name', name, 'roles', roles) order by name_key), '[]')
  from groups where groups.id = any(group_ids)) as groups`;

export function userInvitationTable(db: Database): UserInvitationTable & SentInvitationTable {
  const open = () => db.sql('invitations').whereNull('acceptedAt');
  const whole = () => db.sql.raw(WITH_GROUPS);
  return {
    findByHash: (tokenHash) =>
      db.sql('invitations').where({ tokenHash }).first<UserInvitation | undefined>(whole()),
    acceptOnce: async (tokenHash, now) =>
      (await open()
        .where({ tokenHash })
        .where('expiresAt', '>', new Date(now))
        .update(toRow({ acceptedAt: now }))) > 0,

    list: (email, after, most) => newestFirst(open().where(email ? { email } : {}), after, most, whole()),
    find: (id) => open().where({ id }).first<UserInvitation | undefined>(whole()),
    allFor: (email) => open().where({ email }).select<UserInvitation[]>(whole()),
    insert: ({ groups, ...invitation }) =>
      db.sql('invitations').insert(toRow({ ...invitation, groupIds: groups.map(({ id }) => id) })),
    replaceLinkOnce: async (id, link) => (await open().where({ id }).update(toRow(link))) > 0,
    deleteOnce: async (id) => (await open().where({ id }).delete()) > 0,
  };
}
