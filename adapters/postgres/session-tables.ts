import type { Knex } from 'knex';
import type { Account } from '../../server/directory/users/account.ts';
import type { Evidence } from '../../server/sessions/evidence/evidence.ts';
import type { Session, SessionTable } from '../../server/sessions/session.ts';
import type { MadeRevocation, RevocationTable } from '../../server/sessions/tokens/revocations.ts';
import { groupsOf } from './account-columns.ts';
import type { Database } from './database.ts';
import { fromJsonRow, toRow } from './rows.ts';

const BATCH = 1000;

const WITH_ACCOUNTS = `
  select s.id, json_build_array(s, a, ${groupsOf('a.id')})::text as pair
  from sessions s join accounts a on a.id = s.account_id where s.id = any(:ids)`;

/** The column that holds the evidence is called `facts`. */
type Row = Omit<Session, 'evidence'> & { facts: Evidence };

function sessionOf({ facts, ...row }: Row): Session {
  // Evidence from before schema 004 does not name its device, and the row does.
  const deviceId = facts.deviceTrusted ? (facts.deviceId ?? row.deviceId ?? undefined) : undefined;
  return { ...row, evidence: { ...facts, deviceId } };
}

function rowOf({ evidence, ...rest }: Partial<Session>): object {
  return toRow({ ...rest, facts: evidence });
}

async function sessionsOf(query: PromiseLike<Row[]>): Promise<Session[]> {
  return (await query).map(sessionOf);
}

export function sessionTable(db: Database): SessionTable {
  const withAccounts = db.inBatches(async (ids) => {
    const rows = await db.prepared<{ id: string; pair: string }>(WITH_ACCOUNTS, { ids });
    const byId = new Map(rows.map(({ id, pair }) => [id, pair]));
    return ids.map((id) => byId.get(id));
  });
  const unexpired = (now: number) => db.sql<Row>('sessions').where('expiresAt', '>', new Date(now));
  const end = (sessions: Knex.QueryBuilder, now: number): Promise<Session[]> =>
    sessionsOf(
      sessions
        .where({ endedAt: null })
        .update({ endedAt: new Date(now) })
        .returning<Row[]>('*'),
    );
  const endWithOffline = (sessions: Knex.QueryBuilder, now: number): Promise<Session[]> =>
    sessionsOf(
      sessions
        .where({ offlineEndedAt: null })
        .update({
          endedAt: db.sql.raw('coalesce(ended_at, ?)', [new Date(now)]),
          offlineEndedAt: new Date(now),
        })
        .returning<Row[]>('*'),
    );

  return {
    insert: (session) => db.sql('sessions').insert(rowOf(session)),

    async findWithAccount(id) {
      const [pair] = await withAccounts([id]);
      if (!pair) return undefined;
      const [session, account, groups] = JSON.parse(pair) as [object, object, object];
      return {
        session: sessionOf(fromJsonRow<Row>(session)),
        account: fromJsonRow<Account>({ ...account, groups }),
      };
    },

    liveOf: (accountId, now) =>
      sessionsOf(unexpired(now).where({ accountId, endedAt: null }).orderBy('lastUsedAt', 'desc')),

    lockAllOf: (accountId, now) =>
      sessionsOf(unexpired(now).where({ accountId, offlineEndedAt: null }).orderBy('id').forNoKeyUpdate()),

    change: (id, changes) => db.sql('sessions').where({ id }).update(rowOf(changes)),

    renew: async (id, renewal) =>
      (
        await sessionsOf(
          db.sql('sessions').where({ id, endedAt: null }).update(rowOf(renewal)).returning<Row[]>('*'),
        )
      )[0],

    recordUse: async (id, { clientId, accessSeconds, offline }, now) =>
      (await db
        .sql('sessions')
        .where({ id, [offline ? 'offlineEndedAt' : 'endedAt']: null })
        .update({
          clientIds: db.sql.raw('array_append(array_remove(client_ids, :clientId), :clientId)', { clientId }),
          accessSeconds: db.sql.raw('greatest(access_seconds, ?)', [accessSeconds]),
          ...(!offline && { lastUsedAt: new Date(now) }),
        })) > 0,

    end: (id, now) => end(db.sql('sessions').where({ id }), now),

    endExpired(now) {
      const expired = db.sql('sessions').where({ endedAt: null }).where('expiresAt', '<=', new Date(now));
      return end(db.sql('sessions').whereIn('id', expired.select('id').limit(BATCH)), now);
    },

    endWithOffline: (id, now) => endWithOffline(db.sql('sessions').where({ id }), now),

    endAllWithOffline: (accountId, except, now) =>
      endWithOffline(
        db
          .sql('sessions')
          .where({ accountId })
          .whereNot({ id: except ?? '' }),
        now,
      ),
  };
}

export function revocationTable(db: Database): RevocationTable {
  return {
    async saveNeverShorter(revocations, now) {
      // Once each, as `on conflict` demands, and in one order, so that two transactions cannot deadlock.
      const sorted = revocations.toSorted((a, b) => a.expiresAt - b.expiresAt);
      const rows = [...new Map(sorted.map((one) => [`${one.kind} ${one.id}`, one]))]
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([, one]) => toRow({ ...one, revokedAt: now }));
      const results: (MadeRevocation & { isNew: boolean })[] = [];
      for (let start = 0; start < rows.length; start += BATCH) {
        results.push(
          ...(await db
            .sql('revocations')
            .insert(rows.slice(start, start + BATCH))
            .onConflict(['kind', 'id'])
            .merge({
              revokedAt: db.sql.raw('greatest(revocations.revoked_at, excluded.revoked_at)'),
              expiresAt: db.sql.raw('greatest(revocations.expires_at, excluded.expires_at)'),
              readmittedAt: null,
            })
            // A row that was updated has this transaction's lock in `xmax`.
            .returning<typeof results>(['*', db.sql.raw('xmax = 0 as is_new')])),
        );
      }
      return results.map(({ isNew, ...saved }) => ({ saved, isNew }));
    },

    readmitClients: (ids, now, within) =>
      db
        .sql('revocations')
        .where({ kind: 'client', readmittedAt: null })
        .whereRaw('id = any(?)', [ids])
        .update({
          readmittedAt: db.sql.raw("least(?, revoked_at + ? * interval '1 millisecond')", [
            new Date(now),
            within,
          ]),
          revokedAt: new Date(now),
        })
        .returning<MadeRevocation[]>('*'),

    async *live(since, now) {
      for (let after: string | undefined = '0'; after;) {
        const batch: (MadeRevocation & { position: string })[] = await db
          .sql('revocations')
          .where('position', '>', after)
          .where('revokedAt', '>=', new Date(since))
          .where('expiresAt', '>', new Date(now))
          .orderBy('position')
          .limit(BATCH)
          .select<(MadeRevocation & { position: string })[]>('*');
        if (batch.length > 0) yield batch;
        after = batch[BATCH - 1]?.position;
      }
    },
  };
}
