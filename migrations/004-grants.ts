import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- account_id has no foreign key: checking one would lock the account after the session, and others lock it before.
    create table grants (
      id text primary key,
      account_id text not null,
      client_id text not null,
      session_id text not null references sessions on delete cascade,
      scopes text[] not null,
      offline boolean not null,
      evidence jsonb not null,
      mfa text not null,
      created_at timestamptz not null,
      expires_at timestamptz not null,
      ended_at timestamptz
    );
    create index on grants (account_id, client_id);
    create index on grants (session_id);
    create index on grants (expires_at);

    alter table sessions add withdrawals jsonb not null default '{}';

    alter table accounts
      add provisional_email text collate "C",
      add provisional_phone text collate "C",
      add provisional_ends_at timestamptz,
      add provisional_change jsonb;
    create unique index on accounts (provisional_email) where provisional_email is not null;
    create unique index on accounts (provisional_phone) where provisional_phone is not null;
    create index on accounts (provisional_ends_at) where provisional_ends_at is not null;
  `);
}
