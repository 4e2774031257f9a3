import type { Identity, IdentityRef, IdentityTable } from '../../server/directory/users/identity.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

export function identityTable(db: Database): IdentityTable {
  const one = ({ issuer, subject }: IdentityRef) => db.sql<Identity>('identities').where({ issuer, subject });
  return {
    find: (ref) => one(ref).first(),
    allOf: (accountId) => db.sql<Identity>('identities').where({ accountId }).orderBy('createdAt'),
    insertOnce: async (identity) =>
      (await db.sql('identities').insert(toRow(identity)).onConflict().ignore().returning('issuer')).length >
      0,
    noteUse: (ref, label, now) => one(ref).update(toRow({ label, lastUsedAt: now })),
    delete: (ref) => one(ref).delete(),
  };
}
