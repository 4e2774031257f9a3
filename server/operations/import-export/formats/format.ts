import type { UpstreamSettings } from '../../../config/upstream-schema.ts';
import type { FileEntry } from '../files/text.ts';
import type { Terms } from '../users/checks.ts';
import type { Fields } from '../users/fields.ts';
import type { OldGroup } from '../users/groups.ts';
import type { FirebaseKey } from '../users/hashes.ts';
import type { FreedUsername, Holdings } from '../users/holdings.ts';
import type { OldUser } from '../users/old-user.ts';

/** A record that is nobody's account: a service account, a guest, someone deleted. It counts as skipped. */
export const NOBODY = 'nobody';

/** A record that is no user, and is not counted as one. It may describe groups. */
export interface OnlyGroups {
  onlyGroups: OldGroup[];
}

export interface Reading extends Terms {
  firebase?: FirebaseKey;
  upstreams: UpstreamSettings[];
  /** The host name that this Gatehouse's passkeys are for. */
  host: string;
  /** The one that the old provider's were for, as the operator says. */
  passkeyHost?: string;
  /** See `FileEntry`. */
  wrapper?: number;
}

/** A file, before any is imported. */
export interface Surveyed {
  path: string;
  /** What the operator should know of how it is read. */
  notes: string[];
  /** From the start, each time. */
  records(): AsyncIterable<FileEntry<Fields>>;
  /** The JSON objects that stand around its records, such as a Keycloak realm. */
  wrappers: FileEntry<Record<string, unknown>>[];
}

/** A reader takes from a record what it imports. Whatever it does not take is reported: see `Fields`. */
export interface Format {
  /** By the names in a JSON record, or in a table's header. */
  recognises(record: Fields): boolean;
  read(
    record: Fields,
    reading: Reading,
  ): OldUser | Holdings | OnlyGroups | { freedUsername: FreedUsername } | typeof NOBODY;
  readWrapper?(wrapper: Fields, reading: Reading): OnlyGroups;
  /** The format's own names for the parts of an `OldUser`, by which one that cannot be stored is reported. */
  names?: Partial<Record<string, string[]>>;
  /** Where users refer to what stands elsewhere, such as groups. Gives a reader for each file that knows it. */
  survey?(files: Surveyed[]): Promise<Format[]>;
  /** For a provider that puts one user in two records: a profile, and a part that has the same id. */
  join?: {
    isPart(record: Fields): boolean;
    /** Whether the profile with this id would have one. */
    hasPart(id: string): boolean;
    idOf(record: Fields): string | undefined;
    merge(profile: Fields, part: Fields): OldUser;
  };
}
