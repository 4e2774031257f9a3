import type { SettingsRow, SettingsTable } from '../../server/services/settings/stored-section.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

export function settingsTable(db: Database): SettingsTable {
  return {
    exclusively: (work) => db.exclusively('clients', work),
    all: () => db.sql<SettingsRow>('settings').orderBy('section'),
    async save(row) {
      await db.sql('settings').insert(toRow(row)).onConflict('section').merge();
    },
    delete: (section) => db.sql('settings').where({ section }).delete(),
  };
}
