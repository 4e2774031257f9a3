import { isDeepStrictEqual } from 'node:util';
import type { Uses } from '../config/base.ts';
import type { Problem } from '../config/cross-checks.ts';
import { isSectionName, sectionNames, type SectionName } from '../config/live-settings.ts';
import { sectionChanges } from '../config/settings-changes.ts';
import { exportSettings, type ExportedSettings } from '../config/settings-export.ts';
import type { Settings } from '../config/settings-schema.ts';
import { keepSecrets, secretsIn, withoutSecrets, withoutUrlPaths } from '../config/settings-secrets.ts';
import { readSection, sentenceOf, type ReadSection } from '../config/settings-section.ts';
import { nameOfPath, nodeOf, withDefaults, withJsonTypes } from '../config/settings-tree.ts';
import type { ClientTable } from '../directory/clients/stored-client.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Events } from '../services/audit/events.ts';
import type { UploadedImages } from '../services/branding/uploaded-images.ts';
import {
  settingsWith,
  type StoredSections,
  type StoredSettings,
} from '../services/settings/stored-settings.ts';
import { crossCheckWithStored, refuseSection } from './settings-checks.ts';
import { applyEffects, type EffectDeps } from './settings-effects.ts';
import type { LockoutGuard } from './settings-lockout.ts';
import { problemsOfStored } from './settings-notes.ts';

interface Deps extends Uses<'config'>, EffectDeps {
  lockoutGuard: LockoutGuard;
  storedSettings: StoredSettings;
  clientTable: ClientTable;
  events: Events;
  images: UploadedImages;
}

export interface SectionView {
  section: SectionName;
  /** As the file would write it, with the defaults filled in and no secret. Null for a section that is off. */
  value: unknown;
  source: 'default' | 'stored' | 'file';
  /** Send it back with a change, which is then refused if there has been another. */
  version: string;
  /** The secrets that are set, by name: `webhooks[0].secret`. */
  secrets: string[];
  /** Why a stored section cannot be used as it was saved. */
  problems: string[];
  /** The file has this section, so the one that is stored has no effect. */
  hidesStored: boolean;
  updatedAt: string | null;
}

/** For the command line: whoever runs it can always undo a lockout. */
interface Override {
  force?: boolean;
}

/** A viewer sees only the host of a URL that may hold a secret. */
interface Reader {
  viewer?: boolean;
}

/** What the console, the admin API and the command line do with settings. */
export class SettingsSections {
  constructor(private readonly deps: Deps) {}

  async list(reader: Reader = {}): Promise<SectionView[]> {
    const { storedSettings, clientTable, config } = this.deps;
    const stored = await storedSettings.read();
    const problemsOf = await problemsOfStored(config, stored, clientTable);
    return sectionNames.map((section) => this.#view(section, stored, problemsOf(section), reader));
  }

  async get(name: string, reader: Reader = {}): Promise<SectionView> {
    const section = sectionNamed(name);
    return (await this.list(reader)).find((view) => view.section === section) as SectionView;
  }

  /**
   * Replaces the whole section. A secret that is left out or empty is kept, and one that is null is removed.
   * With `seen`, it refuses if the section has changed since that version.
   */
  async put(
    name: string,
    value: unknown,
    caller: Caller,
    seen?: string,
    override: Override = {},
  ): Promise<SectionView> {
    const section = this.#editable(name);
    if (value === undefined || value === null)
      refuseSection([
        { path: [section], message: 'needs a value. To go back to the default, reset the section' },
      ]);
    if (section === 'hooks' && !override.force) {
      const { now, next } = await this.#checked(section, value, await this.deps.storedSettings.read());
      refuseSection(await this.deps.lockoutGuard.hookProblems(now, next, caller));
    }
    await this.#change(section, value, { caller, seen, ...override });
    return this.get(section);
  }

  /** Back to the default. It also removes a stored section that the file hides. */
  async reset(name: string, caller: Caller, seen?: string, override: Override = {}): Promise<SectionView> {
    const section = sectionNamed(name);
    if (!(await this.deps.storedSettings.read()).has(section)) this.#editable(section);
    await this.#change(section, undefined, { caller, seen, ...override });
    return this.get(section);
  }

  /** The settings as `put` would leave them, with the secrets that it would keep. For a preview or a test; nothing is saved. */
  async preview(name: string, value: unknown): Promise<Settings> {
    const section = this.#editable(name);
    return (await this.#checked(section, value, await this.deps.storedSettings.read())).next;
  }

  /** What is stored of a section, with no default filled in and no secret. */
  async asSaved(name: string): Promise<Pick<SectionView, 'value' | 'version'>> {
    const [section, stored] = [sectionNamed(name), await this.deps.storedSettings.read()];
    return {
      value: withoutSecrets(section, stored.get(section)?.text),
      version: this.#versionOf(section, stored),
    };
  }

  async export(): Promise<ExportedSettings> {
    const stored = await this.deps.storedSettings.read();
    return exportSettings(
      sectionNames.flatMap((name) => (stored.has(name) ? [[name, stored.get(name)?.text]] : [])),
    );
  }

  #change(
    section: SectionName,
    value: unknown,
    { caller, seen, force }: { caller: Caller; seen?: string } & Override,
  ): Promise<void> {
    const { storedSettings, lockoutGuard, events } = this.deps;
    return storedSettings.exclusively(async () => {
      const stored = await storedSettings.read();
      if (seen !== undefined && seen !== this.#versionOf(section, stored))
        throw new Refusal('CONFLICT', { reason: 'settingsChanged' });
      const earlier = stored.get(section);
      const { text, parsed, now, next } = await this.#checked(section, value, stored);
      // The order of keys counts only where the schema keeps it, as it does for account types.
      const isReordered = earlier && JSON.stringify(parsed) !== JSON.stringify(earlier.parsed);
      if (isDeepStrictEqual(text, earlier?.text) && !isReordered) return;
      if (!force) refuseSection(await lockoutGuard.problems(section, now, next));
      await storedSettings.write(section, text);
      const source = text === undefined ? 'default' : 'stored';
      const details = { section, source, ...sectionChanges(section, earlier?.text, text) };
      await events.record('settings.updated', { caller, details });
      await applyEffects(this.deps, now, next);
    });
  }

  async #checked(
    section: SectionName,
    value: unknown,
    stored: StoredSections,
  ): Promise<ReadSection & { now: Settings; next: Settings }> {
    const { config, clientTable } = this.deps;
    const { value: whole, dropped } = keepSecrets(section, value, stored.get(section)?.text);
    const refuse = (problems: Problem[]): void => {
      const names = problems.map(({ path }) => nameOfPath(path));
      const needed = dropped.filter(({ path, missed }) => missed || names.includes(nameOfPath(path)));
      refuseSection([...needed, ...problems]);
    };
    const read = readSection(section, whole);
    refuse(read.problems);

    const now = settingsWith(config, stored);
    const next = section in config.live.inFile ? now : { ...now, [section]: read.parsed };
    if (section === 'branding') refuse(await this.deps.images.missingFrom(next.branding));
    const check = await crossCheckWithStored(config, clientTable);
    // What is wrong elsewhere already must not stand in the way of this change.
    const known = check(now).flatMap((problem) => (problem.path[0] === section ? [] : sentenceOf(problem)));
    refuse(check(next).filter((problem) => !known.includes(sentenceOf(problem))));
    return { ...read, now, next };
  }

  #view(section: SectionName, stored: StoredSections, problems: string[], { viewer }: Reader): SectionView {
    const { inFile } = this.deps.config.live;
    const own = section in inFile ? undefined : stored.get(section);
    const [node, text] = [nodeOf(section), inFile[section] ?? own?.text];
    const value = withoutSecrets(section, withJsonTypes(node, withDefaults(node, text))) ?? null;
    return {
      section,
      // Whoever wrote the file has not shared its URLs with the admins.
      value: viewer || section in inFile ? withoutUrlPaths(section, value) : value,
      source: section in inFile ? 'file' : own ? 'stored' : 'default',
      version: this.#versionOf(section, stored),
      secrets: secretsIn(section, text),
      problems,
      hidesStored: section in inFile && stored.has(section),
      updatedAt: own ? new Date(own.updatedAt).toISOString() : null,
    };
  }

  #versionOf(section: SectionName, stored: StoredSections): string {
    return section in this.deps.config.live.inFile ? 'file' : (stored.get(section)?.version ?? 'default');
  }

  #editable(name: string): SectionName {
    const section = sectionNamed(name);
    if (section in this.deps.config.live.inFile) throw new Refusal('CONFLICT', { reason: 'sectionInFile' });
    return section;
  }
}

function sectionNamed(name: string): SectionName {
  if (!isSectionName(name)) throw new Refusal('NOT_FOUND', { reason: 'section' });
  return name;
}
