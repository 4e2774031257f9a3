import type { Access, Consent, ConsentTable } from '../../server/sessions/consents.ts';
import type { GrantRef } from '../../server/sessions/grant.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

export function consentTable(db: Database): ConsentTable {
  return {
    find: (accountId, clientId) =>
      db.sql('consents').where({ accountId, clientId }).select<Access[]>('audience', 'scopes'),

    allOf: (accountId) => db.sql<Consent>('consents').where('accountId', accountId).orderBy('grantedAt'),

    async noteGrant(grant) {
      await db.sql('consentGrants').insert(toRow(grant)).onConflict().ignore();
    },

    hasNotedGrant: async (id) => (await db.sql('consentGrants').where({ id }).select('id')).length > 0,

    async withdraw(accountId, clientId) {
      if ((await db.sql('consents').where({ accountId, clientId }).delete()) === 0) return undefined;
      return db.sql('consentGrants').where({ accountId, clientId }).delete().returning<GrantRef[]>('*');
    },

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
