import type { Terms } from '../users/checks.ts';
import type { Fields } from '../users/fields.ts';
import type { OldGroup } from '../users/groups.ts';
import type { FirebaseKey } from '../users/hashes.ts';
import type { Holdings } from '../users/holdings.ts';
import type { OldUser } from '../users/old-user.ts';

/** A record that is nobody's account: a service account, a guest, someone deleted. It counts as skipped. */
export const NOBODY = 'nobody';
/** A record of something else, in a file that holds more than users. It is not counted. */
export const OTHER = 'other';

/** A record that describes groups, and no user. */
export interface OnlyGroups {
  onlyGroups: OldGroup[];
}

export interface Reading extends Terms {
  firebase?: FirebaseKey;
}

export interface Format {
  /** By the names in a JSON record, or in a table's header. */
  recognises(record: Fields): boolean;
  read(record: Fields, reading: Reading): OldUser | Holdings | OnlyGroups | typeof NOBODY | typeof OTHER;
  /** For a provider that puts one user in two records: a profile, and a part that has the same id. */
  join?: {
    isPart(record: Fields): boolean;
    /** Whether the profile with this id would have one. */
    hasPart(id: string): boolean;
    idOf(record: Fields): string | undefined;
    merge(profile: Fields, part: Fields): OldUser;
  };
}
