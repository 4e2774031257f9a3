import { clientTable } from '../../adapters/postgres/client-tables.ts';
import type { Database } from '../../adapters/postgres/database.ts';
import { settingsTable } from '../../adapters/postgres/settings-table.ts';
import { problemsOfStored, settingsWarnings } from '../admin/settings-notes.ts';
import type { Config } from '../config/config.ts';
import { Keyring } from '../kernel/keyring.ts';
import { localSecret } from '../operations/backup/secret.ts';
import { readStoredSections, settingsWith } from '../services/settings/stored-settings.ts';

export interface StoredSettingsFinding {
  sections: string[];
  warnings: string[];
}

/** Also puts them in force, so that the checks that follow use the settings that a server would. */
export async function readStoredSettings(config: Config, db: Database): Promise<StoredSettingsFinding> {
  if (!(await db.hasTable('settings'))) return { sections: [], warnings: [] };
  const { GATEHOUSE_SECRET, GATEHOUSE_SECRET_PREVIOUS } = config.environment;
  const keyring = new Keyring(
    GATEHOUSE_SECRET ?? localSecret(config.dataDir) ?? '',
    GATEHOUSE_SECRET_PREVIOUS,
  );
  const stored = await readStoredSections({ table: settingsTable(db), keyring });
  config.live.replace(settingsWith(config, stored));
  const problemsOf = await problemsOfStored(config, stored, clientTable(db));
  const noted = [...stored.keys()].map((section) => ({
    section,
    problems: problemsOf(section),
    hidesStored: section in config.live.inFile,
  }));
  return { sections: [...stored.keys()], warnings: settingsWarnings(noted) };
}
