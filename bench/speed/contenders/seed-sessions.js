import { randomUUID } from 'node:crypto';
import { RedisStore } from '../../../dist/adapters/redis/store.js';
import { systemClock as clock } from '../../../dist/server/kernel/clock.js';
import { createLog } from '../../../dist/server/kernel/log.js';
import { newSecret, hashSecret } from '../../../dist/server/kernel/secrets.js';
import { RefreshTokens } from '../../../dist/server/sessions/tokens/refresh-tokens.js';
import { withDatabase } from '../stage/stage.js';

const BATCH = 1000;

/** Gives each person a live session with its cookie, grant and refresh token, as copies of a real sign-in's. */
export async function seedSessions({ databaseUrl, redisUrl, people: [model] }, people) {
  const store = new RedisStore(redisUrl, clock, await createLog('silent'));
  await store.connect();
  try {
    const refreshTokens = new RefreshTokens({ store, clock });
    const { payload } = await refreshTokens.find(model.refreshToken);
    const grant = await store.get(`grant:${payload.grantId}`);
    const copies = people.map(({ id }) => ({ accountId: id, sid: randomUUID(), grantId: newSecret() }));

    const copy = async (person, { accountId, sid, grantId }) => {
      const expiresAt = grant.exp * 1000;
      await store.putMany([
        { key: `grant:${grantId}`, value: { ...grant, jti: grantId, accountId }, expiresAt },
        { key: `session:${hashSecret(newSecret())}`, value: sid, expiresAt },
      ]);
      const copied = { ...payload, accountId, grantId, sid, sessionUid: sid };
      person.refreshToken = await refreshTokens.begin(copied, payload.exp * 1000);
    };
    for (let at = 0; at < people.length; at += BATCH)
      await Promise.all(people.slice(at, at + BATCH).map((one, index) => copy(one, copies[at + index])));
    await copyRows(databaseUrl, payload, copies);
  } finally {
    store.close();
  }
}

/**
 * A refresh records its session's use if the last was minutes ago. In a long list that would be every
 * refresh, and in a short one few, so the last use is put in the future and neither size has that write.
 */
function copyRows(databaseUrl, model, copies) {
  const column = (name) => copies.map((copy) => copy[name]);
  return withDatabase(databaseUrl, async (sql) => {
    await sql.query(
      `insert into sessions
       select copy.* from sessions model, unnest($2::text[], $3::text[]) as given (id, account_id)
       join devices using (account_id), jsonb_populate_record(model, jsonb_build_object(
         'id', given.id, 'account_id', given.account_id, 'device_id', devices.id,
         'facts', replace(model.facts::text, model.account_id, given.account_id)::jsonb,
         'last_used_at', now() + interval '1 day')) copy
       where model.id = $1`,
      [model.sid, column('sid'), column('accountId')],
    );
    await sql.query(
      `insert into grants
       select copy.* from grants model, unnest($2::text[], $3::text[], $4::text[]) as given (id, session_id, account_id),
       jsonb_populate_record(model, to_jsonb(given) || jsonb_build_object(
         'evidence', replace(model.evidence::text, model.account_id, given.account_id)::jsonb)) copy
       where model.id = $1`,
      [model.grantId, column('grantId'), column('sid'), column('accountId')],
    );
    // Or PostgreSQL would do both by itself, in the middle of a round.
    await sql.query('vacuum analyze');
    await sql.query('checkpoint');
  });
}
