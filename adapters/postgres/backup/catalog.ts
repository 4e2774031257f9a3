import pg from 'pg';
import { getConstructionPlans } from 'pg-boss';
import type { Database } from '../database.ts';

export const quote = pg.escapeIdentifier;

export interface Table {
  name: string;
  /** Each column's type, by its name. Generated columns are left out. */
  types: Record<string, string>;
}

const SCHEMA = 'quote_ident(current_schema())::regnamespace';

const OURS = (catalog: string, oid: string, namespace: string): string =>
  `${namespace} = ${SCHEMA} and not exists (
     select from pg_depend where classid = '${catalog}'::regclass and objid = ${oid} and deptype = 'e')`;

/** These hold what running processes tell each other, which means nothing at another time or on another server. */
const OF_PROCESSES = ['broadcasts', 'running_servers'];
/** An uploaded file and its report are kept only briefly. */
const OF_UPLOADS = ['import_jobs', 'import_chunks', 'import_problems'];
export const NOT_BACKED_UP = [...OF_PROCESSES, ...OF_UPLOADS];

/** Where pg-boss shares Gatehouse's schema, its tables are its own affair. */
function notOfJobs({ jobsSchema, privileges }: Database, table: string): string {
  if (jobsSchema !== privileges.schema) return 'true';
  const names = [...getConstructionPlans('pgboss').matchAll(/CREATE TABLE pgboss\.(\w+)/g)];
  return `${table} not in (${names.map(([, name]) => `'${name}'`).join()})`;
}

/** Read from the catalog, so that a new migration's tables are backed up with no word here. Knex's own are left out. */
export function tablesOf(db: Database): Promise<Table[]> {
  return db.rows(`
    select relname as name,
           json_object_agg(attname, format_type(atttypid, atttypmod) order by attnum) as types
    from pg_class join pg_attribute on attrelid = pg_class.oid
    where ${OURS('pg_class', 'pg_class.oid', 'relnamespace')}
      and relkind in ('r', 'p') and not relispartition and relname not like 'knex\\_migrations%'
      and ${notOfJobs(db, 'relname')}
      and attnum > 0 and not attisdropped and attgenerated = ''
    group by relname order by relname`);
}

export function sequencesOf(db: Database): Promise<{ sequence: string; lastValue: string | null }[]> {
  return db.rows(`
    select sequencename as sequence, last_value::text as "lastValue" from pg_sequences
    where schemaname = current_schema() and sequencename not like 'knex\\_migrations%'
      and sequencename <> 'broadcasts_position_seq' order by 1`);
}

export function foreignKeysOf(db: Database): Promise<{ drop: string; add: string }[]> {
  return db.rows(`
    select format('alter table %s drop constraint %I', conrelid::regclass, conname) as drop,
           format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid)) as add
    from pg_constraint where contype = 'f' and conparentid = 0 and connamespace = ${SCHEMA}
      and conrelid in (select oid from pg_class where not relispartition and ${notOfJobs(db, 'relname')})`);
}

/** How values are written as text must not depend on either server's settings. */
export async function usePlainFormats(db: Database): Promise<void> {
  await db.sql.raw(`
    set local datestyle = 'ISO'; set local intervalstyle = 'postgres'; set local timezone = 'UTC';
    set local extra_float_digits = 3; set local bytea_output = 'hex'`);
  await db.liftTimeLimits();
}
