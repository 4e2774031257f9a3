import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    alter table accounts
      add username text,
      add picture text,
      add app_metadata jsonb not null default '{}',
      add user_metadata jsonb not null default '{}';
    create index accounts_by_username on accounts ((lower(username) collate "C"), id) where username is not null;

    -- A row outlasts its account, so that nobody else gets the username. It holds a hash, so the name does not.
    create table usernames (
      hash text collate "C" primary key,
      account_id text not null
    );

    create table groups (
      id text primary key,
      name text not null,
      name_key text collate "C" not null unique,
      description text,
      roles text[] not null,
      created_at timestamptz not null,
      updated_at timestamptz not null
    );

    create table group_members (
      account_id text not null references accounts on delete cascade,
      group_id text not null references groups on delete cascade,
      primary key (account_id, group_id)
    );
    create index on group_members (group_id, account_id);

    alter table apis add rbac boolean not null default false;
    create index on grants (client_id, created_at);
  `);
}
