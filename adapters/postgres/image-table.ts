import type { ImageTable } from '../../server/services/branding/uploaded-images.ts';
import type { Database } from './database.ts';

export function imageTable(db: Database): ImageTable {
  return {
    async save(name, content, now) {
      await db
        .sql('brandImages')
        .insert({ name, content, uploadedAt: new Date(now) })
        .onConflict('name')
        .merge(['uploadedAt']);
    },
    find: async (name) =>
      (await db.sql<{ name: string; content: Buffer }>('brandImages').where({ name }).first())?.content,
    async deleteOlder(than, except) {
      await db
        .sql('brandImages')
        .where('uploadedAt', '<', new Date(than))
        .whereNotIn('name', except)
        .delete();
    },
  };
}
