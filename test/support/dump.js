/** All that a copy of the stores would give, as text. */
export async function dump(server) {
  const tables = await server.sql(
    "select schemaname || '.' || tablename as name from pg_tables where schemaname in ('public', 'pgboss')",
  );
  const rows = await server.sql(
    tables.map(({ name }) => `select to_json(t)::text as text from ${name} t`).join(' union all '),
  );
  const entries = await server.redis?.use(async (redis) => {
    const keys = await redis.keys('*');
    return [...keys, ...(await redis.mget(keys))];
  });
  return [...rows.map(({ text }) => text), ...(entries ?? [])].join('\n');
}
