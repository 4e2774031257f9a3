import { refTo, type Account, type AccountRef, type AccountTable } from '../../server/accounts/account.ts';
import type { Link, LinkTable } from '../../server/accounts/links.ts';
import type { Registration, RegistrationTable } from '../../server/accounts/registrations.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

export function accountTable(db: Database): AccountTable {
  const changeWhileItHolds = async (ref: AccountRef, changes: object): Promise<Account | undefined> =>
    (
      await db
        .sql('accounts')
        .where({ ...refTo(ref), status: 'active' })
        .update(toRow(changes))
        .returning<Account[]>('*')
    )[0];

  return {
    find: (id) => db.sql<Account>('accounts').where({ id }).first(),
    findByEmail: (email) => db.sql<Account>('accounts').where({ email }).first(),
    createOnce: async (account) =>
      (await db.sql('accounts').insert(toRow(account)).onConflict().ignore().returning('id')).length > 0,
    recordSignIn: (ref, now) => changeWhileItHolds(ref, { lastSignInAt: now }),
    changePasswordOnce: (ref, passwordHash, now) =>
      changeWhileItHolds(ref, { passwordHash, credentialVersion: ref.credentialVersion + 1, updatedAt: now }),
  };
}

export function registrationTable(db: Database): RegistrationTable {
  const pending = (now: number) =>
    db.sql<Registration>('registrations').where('expiresAt', '>', new Date(now));
  return {
    insert: (registration) => db.sql('registrations').insert(toRow(registration)),
    find: (id, now) => pending(now).where({ id }).first(),
    newestFor: (email, now, most) => pending(now).where({ email }).orderBy('createdAt', 'desc').limit(most),
    deleteAllFor: (email) => db.sql('registrations').where({ email }).delete(),
  };
}

export function linkTable(db: Database): LinkTable {
  return {
    insert: (tokenHash, link) => db.sql('links').insert(toRow({ ...link, tokenHash })),
    find: (tokenHash) => db.sql<Link>('links').where('tokenHash', tokenHash).first(),
  };
}
