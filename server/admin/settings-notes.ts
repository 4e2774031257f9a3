import type { Config } from '../config/config.ts';
import type { SectionName } from '../config/live-settings.ts';
import { sentenceOf } from '../config/settings-section.ts';
import type { ClientTable } from '../directory/clients/stored-client.ts';
import { settingsWith, type StoredSections } from '../services/settings/stored-settings.ts';
import { crossCheckWithStored } from './settings-checks.ts';

interface Noted {
  section: SectionName;
  problems: string[];
  hidesStored: boolean;
}

/** Gives what is wrong with each stored section that is in force, by itself or beside the other settings. */
export async function problemsOfStored(
  config: Config,
  stored: StoredSections,
  table: ClientTable,
): Promise<(section: SectionName) => string[]> {
  // No section names a client, and there may be thousands.
  const check = await crossCheckWithStored(config, {
    apis: () => table.apis(),
    all: () => Promise.resolve([]),
  });
  const between = check(settingsWith(config, stored));
  return (section) => {
    const own = section in config.live.inFile ? undefined : stored.get(section);
    return own ? [...own.problems, ...between.filter(({ path }) => path[0] === section).map(sentenceOf)] : [];
  };
}

/** One line for each stored section that cannot be used as it was saved. */
export function settingsFaults(sections: Noted[]): string[] {
  return sections
    .filter(({ problems }) => problems.length > 0)
    .map(
      ({ section, problems }) =>
        `The stored section ${section} cannot be used as it was saved. ${problems.join(' ')} The rest of it is in force, and what depends on the wrong part fails. Save it again in the console, or run: gatehouse settings reset ${section}`,
    );
}

/** For the start and for `doctor`. */
export function settingsWarnings(sections: Noted[]): string[] {
  const hidden = sections
    .filter(({ hidesStored }) => hidesStored)
    .map(
      ({ section }) =>
        `The settings file has ${section}, so the stored ${section} has no effect. Remove it from the file, or run: gatehouse settings reset ${section}`,
    );
  return [...settingsFaults(sections), ...hidden];
}
