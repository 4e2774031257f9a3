import type { StoredKey } from '../../server/sessions/keys/schedule.ts';
import type { KeyTable } from '../../server/sessions/keys/signing-keys.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

export function keyTable(db: Database): KeyTable {
  return {
    exclusively: (work) => db.exclusively('keys', work),
    all: () => db.sql<StoredKey>('signingKeys').orderBy(['algorithm', 'signsAt', 'kid']),
    delete: (kid) => db.sql('signingKeys').where({ kid }).delete(),
    async save(key) {
      await db.sql('signingKeys').insert(toRow(key)).onConflict('kid').merge();
    },
  };
}
