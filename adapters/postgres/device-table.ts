import type {
  TrustedDevice,
  TrustedDeviceTable,
} from '../../server/sign-in/methods/trusted-device/trusted-devices.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

export function deviceTable(db: Database): TrustedDeviceTable {
  return {
    insert: (device, secretHash) => db.sql('devices').insert(toRow({ ...device, secretHash })),
    findBySecrets: (hashes, usedSince) =>
      db
        .sql<TrustedDevice>('devices')
        .whereIn('secretHash', hashes)
        .where('lastUsedAt', '>', new Date(usedSince))
        .orderBy('createdAt', 'desc'),
    touch: async (id, caller, now) =>
      (await db
        .sql('devices')
        .where({ id })
        .update({ ip: caller?.ip, userAgent: caller?.userAgent, lastUsedAt: new Date(now) })) > 0,
    allOf: (accountId) => db.sql<TrustedDevice>('devices').where({ accountId }).orderBy('lastUsedAt', 'desc'),
    delete: async (accountId, id) => (await db.sql('devices').where({ accountId, id }).delete()) > 0,
  };
}
