import type { Account } from '../../server/directory/users/account.ts';
import type { Grant, GrantInUse, GrantRef, GrantTable } from '../../server/sessions/grant.ts';
import { groupsOf } from './account-columns.ts';
import type { Database } from './database.ts';
import { fromJsonRow } from './rows.ts';

// Every refresh runs this, so it reads no column that it does not need.
const IN_USE = `
  select g.id, json_build_array(
    json_build_object('client_id', g.client_id, 'offline', g.offline, 'evidence', g.evidence, 'mfa', g.mfa,
      'expires_at', g.expires_at, 'ended_at', g.ended_at),
    json_build_object('id', s.id, 'device_id', s.device_id, 'client_ids', s.client_ids,
      'access_seconds', s.access_seconds, 'last_used_at', s.last_used_at, 'expires_at', s.expires_at,
      'ended_at', s.ended_at, 'offline_ended_at', s.offline_ended_at),
    a, ${groupsOf('a.id')})::text as parts
  from grants g join sessions s on s.id = g.session_id join accounts a on a.id = s.account_id
  where g.id = any(:ids)`;

// Whoever ends or changes the session holds its row, so the grant is either there for them to see, or is not made.
const INSERT = `
  with used as (
    update sessions set
      client_ids = array_append(array_remove(client_ids, :clientId), :clientId),
      access_seconds = greatest(access_seconds, :accessSeconds),
      last_used_at = case when :offline then last_used_at else :createdAt end
    where id = :sessionId and withdrawals = :withdrawals
      and (case when :offline then offline_ended_at else ended_at end) is null
    returning id
  ), added as (
    insert into grants (id, account_id, client_id, session_id, scopes, offline, evidence, mfa, created_at, expires_at)
    select :id, :accountId, :clientId, id, :scopes, :offline, :evidence, :mfa, :createdAt, :expiresAt from used
    on conflict do nothing
  )
  select id from used`;

export function grantTable(db: Database): GrantTable {
  const inUse = db.inBatches(async (ids) => {
    const rows = await db.prepared<{ id: string; parts: string }>(IN_USE, { ids });
    const byId = new Map(rows.map(({ id, parts }) => [id, parts]));
    return ids.map((id) => byId.get(id));
  });
  const live = (now: number) =>
    db.sql<Grant>('grants').where({ endedAt: null }).where('expiresAt', '>', new Date(now));

  return {
    async find(id) {
      const [parts] = await inUse([id]);
      if (!parts) return undefined;
      const [grant, session, account, groups] = JSON.parse(parts) as [object, object, object, object];
      return {
        grant: fromJsonRow<GrantInUse['grant']>(grant),
        session: fromJsonRow<GrantInUse['session']>(session),
        account: fromJsonRow<Account>({ ...account, groups }),
      };
    },

    async insertOnce(grant, { withdrawals }, { accessSeconds }) {
      const rows = await db.prepared(INSERT, {
        ...grant,
        accessSeconds,
        withdrawals: JSON.stringify(withdrawals),
        evidence: JSON.stringify(grant.evidence),
        createdAt: new Date(grant.createdAt),
        expiresAt: new Date(grant.expiresAt),
      });
      return rows.length > 0;
    },

    liveOf: (accountId, now) => live(now).where({ accountId }).orderBy('createdAt'),

    replaceEvidence: (id, evidence) => db.sql('grants').where({ id }).update({ evidence }),

    end: (which, now) =>
      live(now)
        .where(which)
        .update({ endedAt: db.sql.raw('?', [new Date(now)]) })
        .returning<GrantRef[]>(['id', 'accountId', 'clientId', 'expiresAt']),

    async endAllTo(clientId, now) {
      await db.sql.raw(
        `update sessions set withdrawals = withdrawals || jsonb_build_object('client ' || :clientId,
           greatest(:now, (select max(cast(value as bigint)) + 1 from jsonb_each_text(withdrawals))))
         where :clientId = any(client_ids) and offline_ended_at is null`,
        { clientId, now },
      );
      await live(now)
        .where({ clientId })
        .update({ endedAt: db.sql.raw('?', [new Date(now)]) });
    },

    async endWithSessions(ids, now) {
      await db.sql.raw(
        `update grants set ended_at = :now from sessions
         where sessions.id = any(:ids) and session_id = sessions.id and grants.ended_at is null
           and (not offline or offline_ended_at is not null)`,
        { ids, now: new Date(now) },
      );
    },
  };
}
