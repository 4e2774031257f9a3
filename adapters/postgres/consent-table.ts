import type { Access, ConsentTable } from '../../server/consent/consents.ts';
import type { Database } from './database.ts';

export function consentTable(db: Database): ConsentTable {
  return {
    find: (accountId, clientId) =>
      db.sql('consents').where({ accountId, clientId }).select<Access[]>('audience', 'scopes'),

    async add(accountId, clientId, access, now) {
      const grantedAt = new Date(now);
      await db
        .sql('consents')
        .insert({ accountId, clientId, ...access, grantedAt })
        .onConflict(['accountId', 'clientId', 'audience'])
        .merge({
          grantedAt,
          scopes: db.sql.raw('array(select distinct unnest(consents.scopes || excluded.scopes))'),
        });
    },
  };
}
