import { withDatabase } from '../stage/stage.js';

export const GROUPS_A_USER = 20;
const GROUPS = 1000;

/** Five claims, in both tokens. One of them is the list of groups. */
export const MAPPINGS = {
  tenant: { from: 'app_metadata.tenant' },
  plan: { from: 'app_metadata.billing.plan' },
  theme: { from: 'user_metadata.theme' },
  region: { value: 'eu-west' },
  groups: { from: 'groups' },
};

/** Gives every account its metadata, and 20 of 1,000 groups, each of which carries a role. */
export function seedGroups(databaseUrl) {
  return withDatabase(databaseUrl, async (sql) => {
    await sql.query(
      `insert into groups (id, name, name_key, roles, created_at, updated_at)
       select md5('group' || n)::uuid, 'team-' || n, 'team-' || n, array['role-' || n % 10], now(), now()
       from generate_series(1, $1::int) n`,
      [GROUPS],
    );
    await sql.query(
      `insert into group_members (account_id, group_id)
       select accounts.id, chosen.id from accounts,
         lateral (select id from groups order by md5(groups.id || accounts.id) limit $1) chosen`,
      [GROUPS_A_USER],
    );
    await sql.query(
      `update accounts set user_metadata = '{"theme": "dark"}',
         app_metadata = jsonb_build_object('tenant', md5(id), 'billing', '{"plan": "pro"}'::jsonb)`,
    );
    await sql.query('vacuum analyze');
  });
}
