import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    create table file_clients (
      id text primary key,
      state text not null,
      access_seconds integer not null,
      listed_at timestamptz not null,
      missing_at timestamptz,
      removed_at timestamptz
    );

    alter table revocations add readmitted_at timestamptz;
  `);
}
