import type { Database } from '../../database.ts';

/** A revoked key leaves no row, so only those that the replaced data still had are known not to have been revoked. */
export async function keepApiKeysRevoked(db: Database): Promise<void> {
  await db.sql.raw(`
    delete from api_keys where not exists (select from replaced_api_keys as later where later.hash = api_keys.hash);
    update api_keys set last_used_at = later.last_used_at from replaced_api_keys as later
      where later.hash = api_keys.hash and later.last_used_at is not null`);
}
