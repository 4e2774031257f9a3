import type { Knex } from 'knex';
import type { Account } from '../../server/directory/users/account.ts';
import type { AccessTable, Reviewed } from '../../server/sessions/access-review.ts';
import type { GrantRef } from '../../server/sessions/grant.ts';
import { wholeAccount } from './account-columns.ts';
import type { Database } from './database.ts';

const BATCH = 500;

/** The client leaves `client_ids`, so that it is told of the end once. */
const LEAVE_SESSIONS = `
  update sessions set
    client_ids = array_remove(client_ids, :clientId),
    withdrawals = withdrawals || jsonb_build_object('client ' || :clientId,
      greatest(:now, (select max(cast(value as bigint)) + 1 from jsonb_each_text(withdrawals))))
  where id in (
    select id from sessions where account_id = any(:accountIds) and offline_ended_at is null
      and :clientId = any(client_ids) order by id for no key update)
  returning id, account_id as "accountId", ended_at is null as live`;

export function accessTable(db: Database): AccessTable {
  /** Each is one walk along an index, in the order of the accounts' ids. */
  function candidates(clientId: string, which: Reviewed): Knex.QueryBuilder {
    if ('groupId' in which) return db.sql('groupMembers').where({ groupId: which.groupId });
    if ('grantedSince' in which)
      return db
        .sql('grants')
        .where({ clientId, endedAt: null })
        .where('createdAt', '>=', new Date(which.grantedSince));
    const sessions = db.sql('sessions').whereRaw('? = any(client_ids)', [clientId]);
    return 'accountId' in which ? sessions.where({ accountId: which.accountId }) : sessions;
  }

  return {
    async *usersOf(clientId, which, now) {
      for (let after: string | undefined = ''; after !== undefined;) {
        const rows: { accountId: string }[] = await candidates(clientId, which)
          .distinct<{ accountId: string }[]>('accountId')
          .where('accountId', '>', after)
          .orderBy('accountId')
          .limit(BATCH);
        if (rows.length === 0) return;
        const inUse = db
          .sql('sessions')
          .select('accountId')
          .whereRaw('account_id = any(?) and ? = any(client_ids)', [
            rows.map((row) => row.accountId),
            clientId,
          ])
          .where({ offlineEndedAt: null })
          .where('expiresAt', '>', new Date(now));
        yield await db.sql('accounts').whereIn('id', inUse).select<Account[]>(wholeAccount(db));
        after = rows[BATCH - 1]?.accountId;
      }
    },

    async shutOut(clientId, accountIds, now) {
      const left = await db.sql.raw<{ rows: { id: string; accountId: string; live: boolean }[] }>(
        LEAVE_SESSIONS,
        { clientId, accountIds, now },
      );
      const grants = await db
        .sql('grants')
        .where({ clientId, endedAt: null })
        .whereRaw('account_id = any(?)', [accountIds])
        .where('expiresAt', '>', new Date(now))
        .update({ endedAt: new Date(now) })
        .returning<GrantRef[]>(['id', 'accountId', 'clientId', 'expiresAt']);
      return { grants, sessions: left.rows.filter(({ live }) => live) };
    },
  };
}
