import type { Group } from '../../directory/groups/group.ts';
import type { NamedGroup } from './users/groups.ts';
import type { Claim, FreedUsername, Holdings } from './users/holdings.ts';

/** The account that has a claim. With a place, it is one from this very import. */
export interface Holder extends Claim {
  accountId: string;
  place: string | null;
  /** A username that the account had once, before it was renamed or deleted. */
  freed?: boolean;
  /** For a username: an import brought the account. */
  imported?: boolean;
}

/** A group that is in the database, or that this import has come across. */
export interface KnownGroup extends Pick<Group, 'name' | 'roles'> {
  /** See `groupNameKey`. */
  key: string;
  /** The report has said that the file gives it other roles. */
  reported: boolean;
}

/** A record that waits for the profile with its id. */
export interface Part {
  id: string;
  /** The file's position on the command line. */
  source: number;
  line: number;
  json: string;
}

/** One import's hold on the database. What it must remember is kept there, so that memory does not grow. */
export interface ImportDesk {
  holdersOf(claims: Claim[]): Promise<Holder[]>;
  /** Those that are known to have been deleted: by the audit log, or because they were imported. */
  deletedAmong(ids: string[]): Promise<string[]>;
  remember(holders: Holder[]): Promise<void>;
  groupsAmong(keys: string[]): Promise<KnownGroup[]>;
  rememberGroups(groups: KnownGroup[]): Promise<void>;
  /** None that is there is changed. One whose id is taken gets another. */
  insertGroupsOnce(groups: NamedGroup[]): Promise<void>;
  reserveUsernamesOnce(usernames: FreedUsername[]): Promise<void>;
  /**
   * Each account goes in whole or not at all, and joins the groups that have its groups' names. Gives the ids of
   * those that did: none that is there is changed.
   */
  insertOnce(batch: Holdings[]): Promise<Set<string>>;
  /** Gives back those whose id already has a part. */
  keepParts(parts: Part[]): Promise<Part[]>;
  takeParts(ids: string[]): Promise<Part[]>;
  /** Those that no profile took, in the order of their files. */
  partsLeft(): AsyncIterable<Part>;
  /** So that searches get good plans at once. */
  refreshStatistics(): Promise<void>;
}

/** With `alone`, an import first waits for any other to end, or gives up at the signal. */
export interface Turn {
  alone: boolean;
  signal: AbortSignal;
}

export interface TransferTables {
  atDesk(turn: Turn, work: (desk: ImportDesk) => Promise<void>): Promise<void>;
  countAccounts(): Promise<number>;
  /** Every account, then the groups with no members and the freed usernames, as they were at one moment, in batches. */
  eachAccount(
    work: (batch: Holdings[]) => Promise<void>,
    rest: (batch: ({ group: Group } | { freedUsername: FreedUsername })[]) => Promise<void>,
  ): Promise<void>;
}
