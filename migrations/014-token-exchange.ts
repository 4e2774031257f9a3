import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- No token is stored: only its jti, and what it must be revoked with.
    create table exchanged_tokens (
      id text primary key,
      account_id text not null,
      client_id text not null,
      sources text[] not null,
      expires_at timestamptz not null
    );
    create index on exchanged_tokens using gin (sources);
    create index on exchanged_tokens (account_id, client_id);
    create index on exchanged_tokens (expires_at);
  `);
}
