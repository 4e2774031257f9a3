import { TransferError } from './faults.ts';

const STATEMENT =
  /^\s*(insert\s+into\s+\S+\s*(\(|values|select|$)|copy\s.*from stdin|create\s+(or replace\s+)?(table|extension|schema|function|database)\s|drop\s+table\s|set\s+\w+\s*=.*;|select\s+pg_catalog\.|do\s+\$\w*\$|with\s+\w+.*\sas\s*\(|begin;|PGDMP)/i;

/** By a file's first lines. With `orComments`, a start that could only be SQL's comments is enough. */
export function refuseSql(path: string, head: string[], orComments = false): void {
  const comments = orComments && (/\.sql(\.gz)?$/i.test(path) || /^\s*(--|\/\*)/.test(head.join('')));
  if (comments || head.some((line) => STATEMENT.test(line.slice(0, 2000))))
    throw new TransferError(
      `${path} is SQL, which cannot be imported. Load it into its database, and export the table of users as CSV. For Supabase, that is: psql "$DATABASE_URL" -c "\\copy auth.users to 'users.csv' csv header"`,
    );
}
