import type { Settings } from '../../server/config/settings-schema.ts';
import { DAY } from '../../server/kernel/clock.ts';
import { DELIVERY_RETRY, ENDPOINT_REMOVED, endpointsIn } from '../../server/services/webhooks/delivery.ts';
import type { Database } from './database.ts';

const BATCH = 5000;

/** Deletes what nothing can use any more, in batches that hold no lock for long. Any number of processes may run it. */
export async function sweep(db: Database, settings: Settings, now: number): Promise<void> {
  const rules: [table: string, column: string, keptFor: number, unless?: string][] = [
    ['store', 'expiresAt', 0],
    ['revocations', 'expiresAt', 0],
    ['grants', 'expiresAt', 0],
    ['exchangedTokens', 'expiresAt', 0],
    ['consentGrants', 'expiresAt', 0],
    ['adminInvitations', 'expiresAt', 0],
    ['registrations', 'expiresAt', 0],
    // Late enough for `Sessions.endExpired` to have told their apps.
    ['sessions', 'expiresAt', DAY],
    ['devices', 'lastUsedAt', settings.devices.trust],
    // So that an old link's page can still lead back to its app.
    ['links', 'expiresAt', 7 * DAY],
    // So that an expired one can still be sent again.
    ['invitations', 'expiresAt', 30 * DAY],
    // So that its owner can see why it stopped working.
    ['apiKeys', 'expiresAt', 30 * DAY],
    ['messages', 'expiresAt', 30 * DAY],
    ['webhookDeliveries', 'createdAt', 30 * DAY, "status = 'queued'"],
    // A webhook's body is read from its entry.
    [
      'auditLog',
      'createdAt',
      settings.audit.keep,
      "exists (select from webhook_deliveries where entry_id = audit_log.id and status = 'queued')",
    ],
  ];
  // No worker takes the jobs of an endpoint that has left the settings.
  await db
    .sql('webhookDeliveries')
    .whereRaw("status = 'queued'")
    .where('nextAttemptAt', '<=', new Date(now - DELIVERY_RETRY.keepTrying))
    .whereNotIn(
      'endpointId',
      endpointsIn(settings).map(({ id }) => id),
    )
    .update({
      status: 'failed',
      lastError: ENDPOINT_REMOVED,
      nextAttemptAt: null,
    });
  for (const [table, column, keptFor, unless = 'false'] of rules) {
    let deleted;
    do {
      const old = db
        .sql(table)
        .select('ctid')
        .where(column, '<=', new Date(now - keptFor))
        .whereRaw(`not ${unless}`)
        .limit(BATCH)
        .forUpdate()
        .skipLocked();
      deleted = await db.sql(table).whereRaw('ctid = any(array?)', [old]).delete();
    } while (deleted === BATCH);
  }
}
