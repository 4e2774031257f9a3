import { randomUUID } from 'node:crypto';
import type { SectionName } from '../../config/live-settings.ts';
import { salvage } from '../../config/settings-fallback.ts';
import { withoutSecrets, withoutUrlPaths } from '../../config/settings-secrets.ts';
import { readSection, sentenceOf } from '../../config/settings-section.ts';
import { leavesOf, nameOfPath, type Path } from '../../config/settings-tree.ts';
import type { Keyring } from '../../kernel/keyring.ts';

export interface SettingsRow {
  section: string;
  /** JSON, without what `sealedValue` protects. Not jsonb, which would reorder the keys. */
  value: string;
  /** The whole value, if it has a secret or a URL that may hold one. */
  sealedValue: string | null;
  /** JSON: the paths of those secrets and URLs. */
  sealedPaths: string;
  /** Random, so that a restore cannot bring a version back with another value. */
  version: string;
  updatedAt: number;
}

export interface SettingsTable {
  /** Shares its lock with clients and APIs, since each is checked against the others. */
  exclusively<T>(work: () => Promise<T>): Promise<T>;
  all(): Promise<SettingsRow[]>;
  save(row: SettingsRow): Promise<void>;
  delete(section: string): Promise<unknown>;
}

export interface StoredSection {
  /** As it was saved. With its secrets, if they can be decrypted. */
  text: unknown;
  /** What the code reads. */
  parsed: unknown;
  version: string;
  updatedAt: number;
  /** Why it cannot be used as it was saved. */
  problems: string[];
}

export function sealSection(section: SectionName, text: unknown, keyring: Keyring, now: number): SettingsRow {
  const paths = leavesOf(section, text).flatMap(({ node, path }) =>
    node.secret || node.privateUrl ? [path] : [],
  );
  return {
    section,
    value: JSON.stringify(withoutUrlPaths(section, withoutSecrets(section, text))),
    sealedValue: paths.length > 0 ? keyring.encrypt('settings', text) : null,
    sealedPaths: JSON.stringify(paths),
    version: randomUUID(),
    updatedAt: now,
  };
}

export function openSection(section: SectionName, row: SettingsRow, keyring: Keyring): StoredSection {
  const { version, updatedAt, sealedValue } = row;
  const decrypted = sealedValue === null ? undefined : keyring.decrypt('settings', sealedValue);
  const text = decrypted ?? (JSON.parse(row.value) as unknown);
  const lost = decrypted === undefined ? (JSON.parse(row.sealedPaths) as Path[]) : [];
  const read = readSection(section, text);
  const problems =
    lost.length > 0
      ? [`GATEHOUSE_SECRET does not decrypt ${lost.map(nameOfPath).join(', ')}.`]
      : read.problems.map(sentenceOf);
  const parsed = problems.length > 0 ? salvage(section, read.text, lost) : read.parsed;
  return { text, parsed, version, updatedAt, problems };
}
