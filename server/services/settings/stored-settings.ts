import type { Uses } from '../../config/base.ts';
import { isSectionName, type SectionName } from '../../config/live-settings.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Broadcast } from '../../kernel/broadcast.ts';
import { openSection, sealSection, type SettingsTable, type StoredSection } from './stored-section.ts';

interface Deps extends Uses<'config' | 'clock' | 'log' | 'keyring' | 'transactions'> {
  table: SettingsTable;
  broadcast: Broadcast;
}

export type StoredSections = Map<SectionName, StoredSection>;

/** The sections that are in the database. It keeps this process's settings in step with them. */
export class StoredSettings {
  #reading: Promise<unknown> = Promise.resolve();

  constructor(private readonly deps: Deps) {}

  /** From the table, and so never behind. It includes those that the settings file hides. */
  read(): Promise<StoredSections> {
    return readStoredSections(this.deps);
  }

  /** For a check that must not miss a change which this process has not heard of yet. */
  async inForce(): Promise<Settings> {
    return settingsWith(this.deps.config, await this.read());
  }

  /** Readings take turns, so an older one never lands on a newer. */
  reload(): Promise<void> {
    const { config, log } = this.deps;
    const reading = this.#reading.then(async () => {
      for (const error of config.live.replace(await this.inForce()))
        log.error({ error }, 'A change of settings could not be applied');
    });
    this.#reading = reading.catch(() => undefined);
    return reading;
  }

  /** Keeps up with other processes. */
  follow(): void {
    const { broadcast, log } = this.deps;
    const reload = (): void =>
      void this.reload().catch((error: unknown) => log.warn({ error }, 'The settings could not be reloaded'));
    broadcast.subscribe('settings', reload);
    broadcast.onGap(reload);
  }

  exclusively<T>(work: () => Promise<T>): Promise<T> {
    return this.deps.table.exclusively(work);
  }

  /** Call it inside `exclusively`. With no `text`, the section goes back to its default. */
  async write(section: SectionName, text: unknown): Promise<void> {
    const { table, broadcast, transactions, keyring, clock } = this.deps;
    if (text === undefined) await table.delete(section);
    else await table.save(sealSection(section, text, keyring, clock.now()));
    await broadcast.publish('settings');
    transactions.afterCommit(() => this.reload());
  }

  encryptAllAgain(): Promise<void> {
    const { table, keyring } = this.deps;
    return table.exclusively(async () => {
      for (const row of await table.all()) {
        const text = row.sealedValue === null ? undefined : keyring.decrypt('settings', row.sealedValue);
        if (text !== undefined) await table.save({ ...row, sealedValue: keyring.encrypt('settings', text) });
      }
    });
  }
}

/** A section that only a later release knows is passed over. */
export async function readStoredSections({
  table,
  keyring,
}: Pick<Deps, 'table' | 'keyring'>): Promise<StoredSections> {
  const sections: StoredSections = new Map();
  for (const row of await table.all())
    if (isSectionName(row.section)) sections.set(row.section, openSection(row.section, row, keyring));
  return sections;
}

/** The file wins where it has a section. */
export function settingsWith({ live }: Deps['config'], stored: StoredSections): Settings {
  const inForce = [...stored].filter(([section]) => !(section in live.inFile));
  return {
    ...live.withoutStored,
    ...Object.fromEntries(inForce.map(([name, { parsed }]) => [name, parsed])),
  };
}
