import type { Knex } from 'knex';
import type { Database } from './database.ts';

/** The groups of the account whose id is in this column, as `Account.groups` has them. */
export function groupsOf(accountId: string): string {
  return `(select coalesce(json_agg(json_build_object('id', gr.id, 'name', gr.name, 'roles', gr.roles) order by gr.name_key), '[]')
    from group_members gm join groups gr on gr.id = gm.group_id where gm.account_id = ${accountId})`;
}

/** What makes a whole `Account` of a row of `accounts`: give it to `select` or `returning` in place of `*`. */
export function wholeAccount(db: Database): Knex.Raw {
  return db.sql.raw(`accounts.*, ${groupsOf('accounts.id')} as groups`);
}
