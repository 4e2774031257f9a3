import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    create table settings (
      section text primary key,
      value text not null,
      sealed_value text,
      sealed_paths text not null,
      version text not null,
      updated_at timestamptz not null
    );
  `);
}
