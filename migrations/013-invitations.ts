import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    create table invitations (
      id text primary key,
      token_hash text not null unique,
      email text not null,
      account_id text,
      roles text[] not null,
      group_ids text[] not null,
      client_id text,
      locale text,
      actor text,
      created_at timestamptz not null,
      sent_at timestamptz not null,
      expires_at timestamptz not null,
      accepted_at timestamptz
    );
    create index on invitations (email);
    create index on invitations (created_at, id) where accepted_at is null;
    create index on invitations (expires_at);
  `);
}
