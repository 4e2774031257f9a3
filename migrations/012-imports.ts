import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- A row outlasts its account, with no baseline, so that no later import brings a deleted user back.
    create table import_baselines (account_id text primary key, baseline jsonb);

    create table import_jobs (
      id text primary key,
      state text not null,
      run integer not null default 0,
      actor text not null,
      files jsonb not null default '[]',
      options text,
      report jsonb,
      created_at timestamptz not null,
      alive_at timestamptz not null,
      files_end_at timestamptz,
      expires_at timestamptz not null
    );
    -- Unlogged, so that an uploaded file reaches no WAL archive or replica.
    create unlogged table import_chunks (
      job_id text not null references import_jobs on delete cascade,
      file integer not null,
      position integer not null,
      bytes bytea not null,
      primary key (job_id, file, position)
    );
    create table import_problems (
      job_id text not null references import_jobs on delete cascade,
      position integer not null,
      file text not null,
      line integer not null,
      outcome text not null,
      message text not null,
      primary key (job_id, position)
    );
  `);
}
