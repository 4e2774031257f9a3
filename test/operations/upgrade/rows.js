import knex from 'knex';
import knexfile from '../../../knexfile.ts';

/** Gives an empty database a release's schema and rows. A released migration is never edited, so today's copy serves. */
export async function loadRows(connection, { migrations, tables, sequences }) {
  const sql = knex({ ...knexfile, connection });
  try {
    for (const name of migrations) await sql.migrate.up({ name });
    await sql.transaction(async (transaction) => {
      // The tables come in no order, so foreign keys are not checked.
      await transaction.raw('set local session_replication_role = replica');
      for (const [table, rows] of Object.entries(tables))
        await transaction.raw('insert into ?? select * from json_populate_recordset(null::??, ?)', [
          table,
          table,
          JSON.stringify(rows),
        ]);
    });
    for (const entry of Object.entries(sequences)) await sql.raw('select setval(?, ?)', entry);
  } finally {
    await sql.destroy();
  }
}
