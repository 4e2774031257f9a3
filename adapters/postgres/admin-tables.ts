import type { Invitation, InvitationTable } from '../../server/admin/invitations.ts';
import type { PendingTable } from '../../server/admin/pending-registrations.ts';
import type { RecordTable } from '../../server/admin/reports.ts';
import type { Account } from '../../server/directory/users/account.ts';
import type { AdministratorTable } from '../../server/directory/users/administrators.ts';
import type { Registration } from '../../server/sign-in/registration/registrations.ts';
import { wholeAccount } from './account-columns.ts';
import { newestFirst } from './admin-paging.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

export function administratorTable(db: Database): AdministratorTable {
  return {
    some: (role) =>
      db.exclusively('administrators', async () => {
        // No limit: with one, the planner would rather read the table and hope.
        const rows = await db
          .sql('accounts')
          .whereRaw("roles @> ? and status = 'active' and (email_verified or phone is not null)", [[role]])
          .whereRaw('not approval_pending')
          .select<{ id: string }[]>('id');
        return rows.map(({ id }) => id);
      }),
    withEmail: (role, most) =>
      db
        .sql('accounts')
        .whereRaw("roles @> ? and status = 'active' and email_verified and not approval_pending", [[role]])
        .orderByRaw('last_sign_in_at desc nulls last')
        .limit(most)
        .select<Account[]>(wholeAccount(db)),
  };
}

export function invitationTable(db: Database): InvitationTable {
  const open = (tokenHash: string, now: number) =>
    db
      .sql<Invitation>('adminInvitations')
      .where('tokenHash', tokenHash)
      .where('expiresAt', '>', new Date(now));
  return {
    insert: (tokenHash, invitation) => db.sql('adminInvitations').insert(toRow({ ...invitation, tokenHash })),
    find: (tokenHash, now) => open(tokenHash, now).first(),
    takeOnce: async (tokenHash, now) => (await open(tokenHash, now).delete()) > 0,
    deleteAllFor: (email, accountId = '') =>
      db
        .sql('adminInvitations')
        .where(email === undefined ? { accountId } : { email })
        .orWhere({ accountId })
        .delete(),
  };
}

export function pendingTable(db: Database): PendingTable {
  const pending = (now: number) =>
    db.sql('registrations').where({ decoy: false }).where('expiresAt', '>', new Date(now));
  return {
    list: (address, now, after, most) =>
      newestFirst(pending(now).where(address ? { address } : {}), after, most),
    matching: (start, now, most) =>
      pending(now)
        .whereRaw(
          `exists (select from unnest(array[address, split_part(address, '@', 2), '@' || split_part(address, '@', 2),
             concat_ws(' ', profile->>'givenName', profile->>'familyName'), profile->>'familyName']) as term
           where starts_with(lower(term), lower(?)))`,
          [start],
        )
        .orderBy('createdAt', 'desc')
        .limit(most)
        .select<Registration[]>('*'),
    find: (id, now) => pending(now).where({ id }).first<Registration | undefined>(),
    delete: (id) => db.sql('registrations').where({ id }).delete(),
  };
}

export function recordTable(db: Database): RecordTable {
  return {
    audit({ from, to, ...equal }, after, most) {
      const query = db.sql('auditLog').where(given(equal));
      if (from !== undefined) void query.where('createdAt', '>=', new Date(from));
      if (to !== undefined) void query.where('createdAt', '<', new Date(to));
      return newestFirst(query, after, most);
    },

    messages: (filter, after, most) => newestFirst(db.sql('messages').where(given(filter)), after, most),

    async countEvents(type, from, step, steps) {
      const { rows } = await db.sql.raw<{ rows: { count: string }[] }>(
        `select (select count(*) from audit_log where type = :type and created_at >= start and created_at < start + step) as count
         from cast(:step as interval) as step, generate_series(0, :last) as n,
           lateral (select cast(:from as timestamptz) + n * step as start) as bucket
         order by n`,
        { type, from: new Date(from), step: `${step} milliseconds`, last: steps - 1 },
      );
      return rows.map(({ count }) => Number(count));
    },

    lockedSince: async (since, most) =>
      (
        await db
          .sql('auditLog')
          .where({ type: 'account.locked' })
          .where('createdAt', '>=', new Date(since))
          .whereNotNull('accountId')
          .groupBy('accountId')
          .orderByRaw('max(created_at) desc')
          .limit(most)
          .select<{ accountId: string }[]>('accountId')
      ).map(({ accountId }) => accountId),
  };
}

function given(filter: object): object {
  return Object.fromEntries(Object.entries(filter).filter(([, value]) => value !== undefined));
}
