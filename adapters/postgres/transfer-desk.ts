import { groupNameKey } from '../../server/directory/groups/group.ts';
import { usernameHash } from '../../server/directory/users/username.ts';
import type { Holder, ImportDesk, Part, Turn } from '../../server/operations/import-export/tables.ts';
import type { Claim, Holdings } from '../../server/operations/import-export/users/holdings.ts';
import type { Database } from './database.ts';
import { withImportSession, type ImportSession } from './import-session.ts';
import { GROUPS_SEEN, groupsOn } from './transfer-groups.ts';
import { toColumnName } from './rows.ts';

const PARTS_AT_ONCE = 200;

/**
 * Each look-up is a subquery with a limit, which PostgreSQL can only answer from an index. As a join, it
 * would be planned by statistics from before the import, and read the growing table again for each batch.
 */
const HOLDERS = `
  select kind, value, holder.*,
    (select username from accounts where claim.kind = 'username' and id = holder."accountId" limit 1),
    (select true from import_baselines where claim.kind = 'username' and account_id = holder."accountId" limit 1) as imported
  from unnest($1::text[], $2::text[]) claim (kind, value), lateral (
    (select account_id as "accountId", place from import_claims where key = kind || ' ' || value limit 1)
    union all (select id, null from accounts where claim.kind = 'id' and id = value limit 1)
    union all (select id, null from accounts where claim.kind = 'email' and email = value limit 1)
    union all (select id, null from accounts where claim.kind = 'phone' and phone = value limit 1)
    union all (select id, null from accounts where claim.kind = 'email' and provisional_email = value limit 1)
    union all (select id, null from accounts where claim.kind = 'phone' and provisional_phone = value limit 1)
    union all (select account_id, null from usernames where claim.kind = 'username' and hash = value limit 1)
    union all (select account_id, null from factors where claim.kind = 'factor' and id = value limit 1)
    union all (select account_id, null from factors where claim.kind = 'passkey' and credential_id = value limit 1)
    union all (
      select account_id, null from identities where claim.kind = 'identity'
      and issuer = split_part(value, ' ', 1) and subject = substr(value, strpos(value, ' ') + 1) limit 1
    )
    limit 1
  ) holder`;

/** One statement, so that no interruption leaves an account without its second factor. */
const insertInto = (tables: string[]): string => `
  with wanted as (select * from json_populate_recordset(null::usernames, $2)),
  claimed as (insert into usernames select * from wanted on conflict do nothing returning hash, account_id),
  account as (
    insert into accounts select * from json_populate_recordset(null::accounts, $1)
    where username is null or id in (
      select account_id from claimed
      union all select account_id from wanted
      where account_id = (select account_id from usernames where hash = wanted.hash limit 1)
    )
    on conflict do nothing returning id
  ), member as (
    insert into group_members (account_id, group_id)
    select account_id, joined.id from json_to_recordset($3) named (account_id text, key text), lateral (
      select id from groups where name_key = named.key limit 1 for key share
    ) joined
    where account_id in (select id from account)
  ), ${tables
    .map(
      (table, index) => `new_${table} as (
        insert into ${table} select * from json_populate_recordset(null::${table}, $${index + 4})
        where account_id in (select id from account) ${table === 'factors' ? '' : 'on conflict do nothing'}
      )`,
    )
    .join(', ')}
  select id, null as unused from account
  union all select account_id, hash from claimed where account_id not in (select id from account)`;

export function atDesk(
  db: Database,
  methodTables: string[],
  turn: Turn,
  work: (desk: ImportDesk) => Promise<void>,
): Promise<void> {
  return withImportSession(db, turn, async (session) => {
    await session.scratch(`
      create temporary table import_claims (key text collate "C" primary key, account_id text, place text);
      ${GROUPS_SEEN};
      create temporary table import_parts (
        id text collate "C" primary key, source integer, line bigint, json text, unique (source, line, id)
      )`);
    await work(deskOn(session, methodTables));
  });
}

function deskOn(session: ImportSession, methodTables: string[]): ImportDesk {
  const { scratch, read, write } = session;
  const tables = ['factors', 'consents', 'import_baselines', ...methodTables];
  const column = <T>(rows: T[], ...names: (keyof T)[]) => names.map((name) => rows.map((row) => row[name]));
  const PART = 'id, source, line::float8 as line, json';
  return {
    ...groupsOn(session),

    async holdersOf(claims) {
      const holders = await read<Holder & { username: string | null }>(
        HOLDERS,
        column<Claim>(claims, 'kind', 'value'),
      );
      return holders.map(({ username, ...holder }) =>
        holder.kind === 'username' && !holder.place
          ? { ...holder, freed: username === null || usernameHash(username) !== holder.value }
          : holder,
      );
    },

    async deletedAmong(ids) {
      // With `offset 0` the look-up goes by the account, however many deletions the log holds.
      const deleted = await read<{ id: string }>(
        `select id from unnest($1::text[]) given (id), lateral (
           select from (select type from audit_log where account_id = given.id offset 0) entry
           where type = 'user.deleted' limit 1
         ) deletion
         union all select account_id from import_baselines where account_id = any($1) and baseline is null`,
        [ids],
      );
      return deleted.map(({ id }) => id);
    },

    async remember(holders) {
      await scratch(
        `insert into import_claims select kind || ' ' || value, account_id, place
         from unnest($1::text[], $2::text[], $3::text[], $4::text[]) holder (kind, value, account_id, place)`,
        column(holders, 'kind', 'value', 'accountId', 'place'),
      );
    },

    async reserveUsernamesOnce(usernames) {
      await write(
        'insert into usernames select * from unnest($1::text[], $2::text[]) on conflict do nothing',
        column(usernames, 'hash', 'accountId'),
      );
    },

    async insertOnce(batch) {
      const rows = (of: (holdings: Holdings) => object[]): string =>
        JSON.stringify(
          batch.flatMap((holdings) => of(holdings).map((one) => toJsonRow(one, holdings.account.id))),
        );
      const written = await write<{ id: string; unused: string | null }>(insertInto(tables), [
        rows(({ account }) => [account]),
        rows(({ account: { username } }) => (username ? [{ hash: usernameHash(username) }] : [])),
        rows(({ groups }) => groups.map(({ name }) => ({ key: groupNameKey(name) }))),
        rows(({ factors }) => factors),
        rows(({ consents }) => consents),
        rows(({ baseline }) => [{ baseline }]),
        ...methodTables.map((table) => rows(({ records }) => records[table] ?? [])),
      ]);
      // An account that lost a race for its email address must not keep its username from everyone.
      const unused = written.flatMap((row) => row.unused ?? []);
      if (unused.length > 0) await write('delete from usernames where hash = any($1)', [unused]);
      return new Set(written.flatMap(({ id, unused }) => (unused ? [] : id)));
    },

    async keepParts(parts) {
      const kept = await scratch<{ id: string }>(
        `insert into import_parts select * from unnest($1::text[], $2::integer[], $3::bigint[], $4::text[])
         on conflict do nothing returning id`,
        column(parts, 'id', 'source', 'line', 'json'),
      );
      const ids = new Set(kept.map(({ id }) => id));
      return parts.filter(({ id }) => !ids.delete(id));
    },

    takeParts: (ids) => scratch<Part>(`delete from import_parts where id = any($1) returning ${PART}`, [ids]),

    async *partsLeft() {
      for (let after: Part | undefined = { source: -1, line: 0, id: '', json: '' }; after;) {
        const parts: Part[] = await scratch<Part>(
          `select ${PART} from import_parts part where (source, line, id) > ($1, $2, $3)
           order by source, part.line, id limit ${PARTS_AT_ONCE}`,
          [after.source, after.line, after.id],
        );
        yield* parts;
        after = parts[PARTS_AT_ONCE - 1];
      }
    },

    async refreshStatistics() {
      await write(`analyze accounts, usernames, groups, group_members, ${tables.join()}`);
    },
  };
}

const columnNames = new Map<string, string>();

function toJsonRow(record: object, accountId: string): Record<string, unknown> {
  const row: Record<string, unknown> = { account_id: accountId };
  for (const [name, value] of Object.entries(record)) {
    if (!columnNames.has(name)) columnNames.set(name, toColumnName(name));
    row[columnNames.get(name) ?? name] =
      name.endsWith('At') && typeof value === 'number' ? new Date(value) : value;
  }
  return row;
}
