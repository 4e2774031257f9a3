import type { ExchangedToken, ExchangedTokenTable } from '../../server/sessions/tokens/exchanged-tokens.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

export function exchangedTokenTable(db: Database): ExchangedTokenTable {
  return {
    insert: (token) => db.sql('exchangedTokens').insert(toRow(token)),

    sourcesOf: async (id) =>
      (await db.sql<ExchangedToken>('exchangedTokens').where({ id }).first('sources'))?.sources ?? [],

    async isAnyRevoked(sources) {
      const revoked = await db.rows(
        `select from unnest(cast(? as text[])) source join revocations
           on kind = split_part(source, ' ', 1) and id = substr(source, strpos(source, ' ') + 1)
         where readmitted_at is null limit 1`,
        [sources],
      );
      return revoked.length > 0;
    },

    live(which, now) {
      const live = db
        .sql<ExchangedToken>('exchangedTokens')
        .select('id', 'expiresAt')
        .where('expiresAt', '>', new Date(now));
      return 'source' in which
        ? live.whereRaw('sources @> ?', [[which.source]])
        : live.whereRaw('account_id = any(?) and (client_id = ? or sources @> ?)', [
            which.accountIds,
            which.clientId,
            [`client ${which.clientId}`],
          ]);
    },
  };
}
