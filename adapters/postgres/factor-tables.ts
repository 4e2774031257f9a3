import type { Factor, FactorTable } from '../../server/directory/users/factor.ts';
import type { RecoveryCodeTable } from '../../server/sign-in/methods/recovery-code/recovery-code.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

const BATCH = 1000;

/** The driver gives a bigint as text. */
function numbered(factor: Factor): Factor {
  return { ...factor, counter: Number(factor.counter) };
}

export function factorTable(db: Database): FactorTable {
  return {
    insertOnce: async (factor) =>
      (await db.sql('factors').insert(toRow(factor)).onConflict().ignore().returning('id')).length > 0,
    allOf: async (accountId) =>
      (await db.sql('factors').where({ accountId }).orderBy('createdAt').select<Factor[]>('*')).map(numbered),
    findByCredentialId: async (credentialId) =>
      (await db.sql('factors').where({ credentialId }).select<Factor[]>('*')).map(numbered)[0],
    advanceOnce: async (id, counter, now, zeroAllowed) =>
      (await db
        .sql('factors')
        .where({ id })
        .where('counter', zeroAllowed && counter === 0 ? '=' : '<', counter)
        .update({ counter, lastUsedAt: new Date(now) })) > 0,
    delete: async (accountId, id) =>
      (await db.sql('factors').where({ accountId, id }).delete().returning<Factor[]>('*'))[0],
    async *eachOfKind(kind) {
      for (let after: string | undefined = ''; after !== undefined;) {
        const batch: Factor[] = await db
          .sql('factors')
          .where({ kind })
          .where('id', '>', after)
          .orderBy('id')
          .limit(BATCH)
          .select<Factor[]>('*');
        yield* batch;
        after = batch[BATCH - 1]?.id;
      }
    },
    replaceData: (id, data) => db.sql('factors').where({ id }).update({ data }),
  };
}

export function recoveryCodeTable(db: Database): RecoveryCodeTable {
  return {
    async replaceAll(accountId, hashes) {
      await db.sql('recoveryCodes').where({ accountId }).delete();
      if (hashes.length > 0)
        await db.sql('recoveryCodes').insert(hashes.map((hash) => ({ accountId, hash })));
    },
    deleteOnce: async (accountId, hash) =>
      (await db.sql('recoveryCodes').where({ accountId, hash }).delete()) > 0,
    count: async (accountId) => (await db.sql('recoveryCodes').where({ accountId }).select('hash')).length,
  };
}
