import { migrationSource } from '../../../../migrations/index.ts';
import { codeOf, StartError } from '../../../../server/kernel/start-error.ts';
import type { Database } from '../../database.ts';
import { quote, tablesOf } from '../catalog.ts';

const WHOLE = [
  'accounts',
  'admin_invitations',
  'api_keys',
  'consent_grants',
  'consents',
  'exchanged_tokens',
  'factors',
  'grants',
  'group_members',
  'groups',
  'identities',
  'invitations',
  'links',
  'recovery_codes',
  'registrations',
  'sessions',
  'settings',
  'usernames',
];

const UNDEFINED_TABLE = '42P01';

/**
 * Copies each table to a temporary `replaced_` one, before the real ones are dropped. The replaced data is migrated
 * first, as the backup's will be, so that all that compares the two knows one schema.
 */
export async function setAsideReplaced(db: Database): Promise<void> {
  try {
    if ((await db.migrations()).unknown.length === 0) await db.sql.migrate.latest({ migrationSource });
    for (const table of WHOLE) await copy(db, `replaced_${table}`, `select * from ${table}`);
    await copy(db, 'replaced_log', 'select id, created_at from audit_log');
    await copy(
      db,
      'replaced_events',
      `select * from audit_log
       where type in ('backup.restored', 'consent.withdrawn', 'password.changed', 'user.deleted', 'user.updated')
         or type like 'group.%'`,
    );
  } catch (error) {
    if (codeOf(error) !== UNDEFINED_TABLE) throw error;
    throw new StartError(
      "This database lacks one of Gatehouse's tables, so it cannot tell what was revoked since the backup. Restore into an empty database, with --sign-out.",
    );
  }
}

/** A temporary table is never analyzed by itself, and a join would be planned as if it were small. */
export async function copy(db: Database, name: string, query: string): Promise<void> {
  await db.sql.raw(`create temporary table ${name} on commit drop as ${query}; analyze ${name}`);
}

/** Adds the rows of the replaced table, known as `later`, that meet the condition and are not there already. */
export async function carryRows(db: Database, table: string, condition: string): Promise<void> {
  const types = (await tablesOf(db)).find(({ name }) => name === table)?.types ?? {};
  const columns = Object.keys(types).map(quote).join();
  await db.sql.raw(`
    insert into ${table} (${columns}) select ${columns} from replaced_${table} as later
    where ${condition} on conflict do nothing`);
}
