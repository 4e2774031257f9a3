import type { AuditEntry, AuditTable } from '../../server/audit/events.ts';
import type { Database } from './database.ts';

export function auditTable(db: Database): AuditTable {
  return {
    newestOf: (accountId, most) =>
      db.sql<AuditEntry>('auditLog').where('accountId', accountId).orderBy('id', 'desc').limit(most),

    async append(type, { accountId, identifier, clientId, caller, details = {} }, now) {
      const [ip, userAgent] = [caller?.ip, caller?.userAgent];
      await db
        .sql('auditLog')
        .insert({ type, accountId, identifier, clientId, ip, userAgent, details, createdAt: new Date(now) });
    },
  };
}
