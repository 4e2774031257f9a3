import type { Knex } from 'knex';
import {
  refTo,
  type Account,
  type AccountRef,
  type AccountTable,
} from '../../server/directory/users/account.ts';
import { mainAddress, verifiedAddressesOf } from '../../server/directory/users/contacts.ts';
import type { Link, LinkTable } from '../../server/directory/users/links.ts';
import { PROVISIONAL, provisionalAddressesOf } from '../../server/directory/users/provisional.ts';
import { usernameHash } from '../../server/directory/users/username.ts';
import { Refusal } from '../../server/kernel/refusal.ts';
import { codeOf } from '../../server/kernel/start-error.ts';
import { kindOf } from '../../server/services/addresses/addresses.ts';
import type { Registration, RegistrationTable } from '../../server/sign-in/registration/registrations.ts';
import { wholeAccount } from './account-columns.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

const UNIQUE_VIOLATION = '23505';
const BATCH = 1000;

/** It reads after it has the lock, so the groups are those that the last holder of the lock left. */
export async function lockAccount(db: Database, id: string): Promise<Account | undefined> {
  if (!(await db.sql('accounts').where({ id }).forNoKeyUpdate().first('id'))) return undefined;
  return db.sql('accounts').where({ id }).first<Account | undefined>(wholeAccount(db));
}

export function accountTable(db: Database): AccountTable {
  const accounts = () => db.sql<Account>('accounts').select<Account[]>(wholeAccount(db));
  const changeWhileItHolds = async (ref: AccountRef, changes: object): Promise<Account | undefined> =>
    (
      await db
        .sql('accounts')
        .where({ ...refTo(ref), status: 'active' })
        .update(toRow(changes))
        .returning<Account[]>(wholeAccount(db))
        .catch((error: unknown) => {
          // Another account took the address after the caller had looked.
          throw codeOf(error) === UNIQUE_VIOLATION ? new Refusal('EMAIL_ALREADY_EXISTS') : error;
        })
    )[0];
  const ownerOfUsername = async (username: string): Promise<string | undefined> =>
    (
      await db
        .sql('usernames')
        .where({ hash: usernameHash(username) })
        .first<{ accountId: string } | undefined>('accountId')
    )?.accountId ?? (await db.sql<Account>('accounts').where({ id: username }).first('id'))?.id;

  return {
    find: (id) => accounts().where({ id }).first(),
    async findByAddress(address) {
      const kind = kindOf(address);
      const holders = await accounts().where(kind, address).orWhere(PROVISIONAL[kind], address);
      return holders.find((account) => account[kind] === address) ?? holders[0];
    },
    async findByUsername(username) {
      const hash = usernameHash(username);
      const owner = await accounts()
        .whereIn('id', db.sql('usernames').where({ hash }).select('accountId'))
        .first();
      return owner?.username && usernameHash(owner.username) === hash ? owner : undefined;
    },
    anyUsername: async () =>
      (await db
        .sql('accounts')
        .whereNotNull('username')
        .orderByRaw('lower(username) collate "C"')
        .first('id')) !== undefined,
    ownerOfUsername,
    async claimUsernameOnce(username, accountId) {
      if (((await ownerOfUsername(username)) ?? accountId) !== accountId) return false;
      await db
        .sql('usernames')
        .insert({ hash: usernameHash(username), accountId })
        .onConflict()
        .ignore();
      return (await ownerOfUsername(username)) === accountId;
    },
    lock: (id) => lockAccount(db, id),
    withProvisionalDue: (now) =>
      accounts().where({ status: 'active' }).where('provisionalEndsAt', '<=', new Date(now)).limit(BATCH),
    async createOnce(account) {
      const row = toRow(account);
      delete row.groups;
      return (await db.sql('accounts').insert(row).onConflict().ignore().returning('id')).length > 0;
    },
    update: changeWhileItHolds,
    changeCredentialsOnce: (ref, changes, now) =>
      changeWhileItHolds(ref, {
        ...changes,
        ...('passwordHash' in changes && { passwordChangeRequired: false }),
        credentialVersion: ref.credentialVersion + 1,
        updatedAt: now,
      }),
    replaceHashOnce: (id, before, after) =>
      db.sql('accounts').where({ id, passwordHash: before }).update({ passwordHash: after }),
    async releaseUnverified(address, exceptId, now) {
      const [released] = await db
        .sql('accounts')
        .where({ email: address, emailVerified: false })
        .whereNot({ id: exceptId })
        .update(toRow({ email: null, unprovedAddress: address, updatedAt: now }))
        .increment('credentialVersion')
        .returning<Pick<Account, 'id'>[]>('id');
      return released?.id;
    },
    async erase(account) {
      const accountId = account.id;
      // What is kept under an address that it never verified may be that address's real owner's.
      const addresses = [...verifiedAddressesOf(account), ...provisionalAddressesOf(account)];
      // Rows from before the account was made have only its address, as have some of whoever had that address before.
      const its = (address: string): Knex.Raw =>
        db.sql.raw(
          `account_id = :accountId or (account_id is null and :address: = any(:addresses) and created_at > (
             select coalesce(max(created_at), '-infinity') from audit_log as others
             where others.identifier = own.:address: and others.account_id <> :accountId))`,
          { accountId, address, addresses },
        );
      await db.sql('messages as own').whereRaw(its('recipient')).delete();
      await db
        .sql('auditLog as own')
        .whereRaw(its('identifier'))
        .update({ identifier: null, ip: null, userAgent: null });
      await db.sql('registrations').whereIn('address', addresses).delete();
      // Or a link that is still out would let a deleted user back in.
      await db
        .sql('invitations')
        .whereIn('email', [mainAddress(account), ...addresses])
        .delete();
      await db.sql('accounts').where({ id: accountId }).delete();
      await db.sql('importBaselines').where({ accountId }).update({ baseline: null });
    },
  };
}

export function registrationTable(db: Database): RegistrationTable {
  const pending = (now: number) =>
    db.sql<Registration>('registrations').where('expiresAt', '>', new Date(now));
  return {
    insert: (registration) => db.sql('registrations').insert(toRow(registration)),
    find: (id, now) => pending(now).where({ id }).first(),
    newestFor: (address, now, most) =>
      pending(now).where({ address }).whereNotNull('passwordHash').orderBy('createdAt', 'desc').limit(most),
    deleteAllFor: (address) => db.sql('registrations').where({ address }).delete(),
  };
}

export function linkTable(db: Database): LinkTable {
  return {
    insert: (tokenHash, link) => db.sql('links').insert(toRow({ ...link, tokenHash })),
    find: (tokenHash) => db.sql<Link>('links').where('tokenHash', tokenHash).first(),
  };
}
