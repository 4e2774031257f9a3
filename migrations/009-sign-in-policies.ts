import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    alter table accounts
      add password_change_required boolean not null default false,
      add approval_pending boolean not null default false,
      add approval_client_id text;
    create index accounts_awaiting_approval on accounts (created_at, id) where approval_pending;
  `);
}
