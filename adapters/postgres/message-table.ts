import type { Message, MessageTable } from '../../server/services/notifications/outbox.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

const BATCH = 1000;

export function messageTable(db: Database): MessageTable {
  return {
    insert: (message) => db.sql('messages').insert(toRow(message)),
    find: (id) => db.sql<Message>('messages').where({ id }).first(),
    async *eachQueued() {
      for (let after: string | undefined = ''; after !== undefined;) {
        const batch: Message[] = await db
          .sql<Message>('messages')
          .where({ status: 'queued' })
          .where('id', '>', after)
          .orderBy('id')
          .limit(BATCH);
        yield* batch;
        after = batch[BATCH - 1]?.id;
      }
    },
    replaceContent: (id, content) => db.sql('messages').where({ id, status: 'queued' }).update({ content }),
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
