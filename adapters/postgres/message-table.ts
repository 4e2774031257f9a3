import type { Message, MessageTable } from '../../server/notifications/outbox.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

export function messageTable(db: Database): MessageTable {
  return {
    insert: (message) => db.sql('messages').insert(toRow(message)),
    find: (id) => db.sql<Message>('messages').where({ id }).first(),
    recordAttempt: (id, status, lastError, now) =>
      db
        .sql('messages')
        .where({ id, status: 'queued' })
        .update({
          status,
          lastError,
          attempts: db.sql.raw('attempts + 1'),
          attemptedAt: new Date(now),
          ...(status === 'queued' ? {} : { content: null }),
        }),
  };
}
