import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    create table brand_images (
      name text primary key,
      content bytea not null,
      uploaded_at timestamptz not null
    );
  `);
}
