import { hash, randomBytes } from 'node:crypto';
import { API, API_SCOPE } from '../contenders/terms.js';
import { withDatabase } from '../stage/stage.js';

const MOST_KEYS_CHECKED = 1000;

function newKey() {
  const start = `gate_key_${randomBytes(32).toString('hex')}`;
  return start + hash('sha256', start).slice(0, 8);
}

/** A key for each of as many people as the gateway check has tokens for. They are seeded, as the accounts are. */
export async function apiKeys(contender) {
  if (contender.apiKeys) return contender.apiKeys;
  const keys = contender.people.slice(0, MOST_KEYS_CHECKED).map(({ id }) => ({ id, token: newKey() }));
  await withDatabase(contender.databaseUrl, async (sql) => {
    await sql.query(
      `insert into api_keys (id, account_id, hash, name, audience, scopes, created_at)
       select gen_random_uuid(), account_id, hash, 'Benchmark', $3, $4, now()
       from unnest($1::text[], $2::text[]) as made (account_id, hash)`,
      [
        keys.map(({ id }) => id),
        keys.map(({ token }) => hash('sha256', token, 'base64url')),
        API,
        [API_SCOPE],
      ],
    );
    await sql.query('analyze api_keys');
  });
  return (contender.apiKeys = keys);
}
