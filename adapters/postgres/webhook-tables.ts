import type { DeliveryLog, DeliveryRow } from '../../server/admin/webhook-deliveries.ts';
import type {
  DeliveredEvent,
  Delivery,
  DeliveryJob,
  DeliveryTable,
  EndpointState,
} from '../../server/services/webhooks/delivery.ts';
import { newestFirst } from './admin-paging.ts';
import { ENDPOINT_REMOVED } from '../../server/services/webhooks/delivery.ts';
import type { Database } from './database.ts';
import { fromJsonRow, toRow } from './rows.ts';

export function deliveryTable(db: Database): DeliveryTable {
  const deliveries = () => db.sql('webhookDeliveries');
  const endpoints = () => db.sql('webhookEndpoints');
  const stateOf = async (id: string): Promise<EndpointState> =>
    (await endpoints().where({ id }).first<EndpointState | undefined>('disabledAt', 'resumesAt')) ?? {
      disabledAt: null,
      resumesAt: null,
    };

  return {
    async insert(all, entryId, now) {
      const times = { createdAt: now, queuedAt: now, nextAttemptAt: now };
      await deliveries().insert(all.map((one) => toRow({ ...one, ...times, entryId, status: 'queued' })));
    },

    async findWithEvent(id) {
      const [found] = await db.rows<{ delivery: object; event: object }>(
        `select to_json(delivery) as delivery, to_json(entry) as event
         from webhook_deliveries as delivery join audit_log as entry on entry.id = delivery.entry_id
         where delivery.id = ?`,
        [id],
      );
      return (
        found && {
          delivery: fromJsonRow<Delivery>(found.delivery),
          event: fromJsonRow<DeliveredEvent>(found.event),
        }
      );
    },

    endTurnOnce: async ({ id, turn }, changes) =>
      (await deliveries()
        .where({ id, turn })
        .update(toRow({ ...changes, turn: turn + 1 }))) > 0,

    queueAgain: (ids, now) =>
      deliveries()
        .whereIn('id', ids)
        .update(toRow({ status: 'queued', queuedAt: now, nextAttemptAt: now, turn: db.sql.raw('turn + 1') }))
        .returning<DeliveryJob[]>(['id', 'turn']),

    undelivered: (endpointId, { since, before }, most) =>
      deliveries()
        .where({ endpointId })
        .whereRaw("status in ('failed', 'skipped')")
        .where('createdAt', '>=', new Date(since))
        .where('queuedAt', '<', new Date(before))
        .orderBy('createdAt')
        .limit(most)
        .forUpdate()
        .skipLocked()
        .pluck<string[]>('id'),

    stateOf,

    async healthOf(endpointId) {
      const [retried] = await db.rows<{ count: number; error: string | null }>(
        `select count(*)::int, (array_agg(last_error order by attempted_at desc))[1] as error from webhook_deliveries
         where status = 'queued' and endpoint_id = ? and last_error is not null and attempted_at >= queued_at`,
        [endpointId],
      );
      const newest = await deliveries()
        .where({ endpointId })
        .orderByRaw('created_at desc, id desc')
        .first<Delivery | undefined>();
      // A 410 shows as the endpoint's being disabled, and is over once that is.
      const givenUp = newest?.status === 'failed' && newest.responseStatus !== 410;
      return {
        ...(await stateOf(endpointId)),
        retrying: retried?.count ?? 0,
        givenUp,
        lastError: retried?.error ?? (givenUp ? newest.lastError : null),
      };
    },

    async pause(id, until) {
      await endpoints()
        .insert({ id, resumesAt: new Date(until) })
        .onConflict('id')
        .merge({ resumesAt: db.sql.raw('greatest(webhook_endpoints.resumes_at, excluded.resumes_at)') });
    },

    abandon: (endpointIds) =>
      db
        .sql('webhookDeliveries')
        .whereRaw("status = 'queued'")
        .whereIn('endpointId', endpointIds)
        .update({
          status: 'failed',
          lastError: ENDPOINT_REMOVED,
          nextAttemptAt: null,
          turn: db.sql.raw('turn + 1'),
        }),

    endPause: (id) => endpoints().where({ id }).update({ resumesAt: null }),

    disableOnce: async (id, now) =>
      (
        await db.rows(
          `insert into webhook_endpoints as endpoint (id, disabled_at) values (?, ?)
           on conflict (id) do update set disabled_at = excluded.disabled_at where endpoint.disabled_at is null returning id`,
          [id, new Date(now)],
        )
      ).length > 0,

    enableOnce: async (id) => (await endpoints().where({ id }).whereNotNull('disabledAt').delete()) > 0,
  };
}

export function deliveryLog(db: Database): DeliveryLog {
  const withEvents = () =>
    db.sql.from(
      db
        .sql('webhookDeliveries as delivery')
        .join('auditLog as entry', 'entry.id', 'delivery.entryId')
        .select('delivery.*', 'entry.type', 'entry.accountId')
        .as('listed'),
    );
  return {
    list: (filter, after, most) =>
      newestFirst(
        withEvents().where(
          Object.fromEntries(Object.entries(filter).filter(([, value]) => value !== undefined)),
        ),
        after,
        most,
      ),
    find: (id) => withEvents().where({ id }).first<DeliveryRow | undefined>(),
  };
}
