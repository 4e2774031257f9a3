import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    alter table apis add column api_keys boolean not null default false;

    -- A revoked key has no row.
    create table api_keys (
      id text primary key,
      account_id text not null references accounts on delete cascade,
      hash text not null unique,
      name text not null,
      audience text not null,
      scopes text[] not null,
      created_at timestamptz not null,
      expires_at timestamptz,
      last_used_at timestamptz
    );
    create index on api_keys (account_id);
    create index on api_keys (expires_at);
  `);
}
