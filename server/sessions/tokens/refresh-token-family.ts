export interface Used {
  hash: string;
  graceEndsAt: number;
}

/** A token that the record knows by its hash. */
export interface KnownToken {
  place: number;
  hash: string;
}

interface Tagging {
  /** Stored, so that tags outlast a change of GATEHOUSE_SECRET. It cannot make a token that refreshes. */
  key: string;
  /** The token that was current when tagging began. Every later one has a tag. */
  after: KnownToken;
}

/**
 * A family is one record however often it rotates, and still knows any of its old tokens for what it is.
 * A node of an older version drops `issuedAt`, `inherited` and `tagging` when it rotates.
 */
export interface Family<Payload = unknown> {
  payload: Payload;
  place: number;
  currentHash: string;
  /** The tokens that were used last, oldest first. */
  recent: Used[];
  /** When the grace time ends for each of those before them. */
  earlier?: number[];
  /** Of the current token. */
  issuedAt?: number;
  /** The last token that an older version issued. */
  inherited?: KnownToken;
  tagging?: Tagging;
}

export const MOST_IN_GRACE = 50;
const MOST_HASHES = 5;

/** Oldest first, up to the current one. */
export function latestTokens({ place, currentHash, recent }: Family): KnownToken[] {
  const hashes = [...recent.map(({ hash }) => hash), currentHash];
  return hashes.map((hash, index) => ({ place: place - recent.length + index, hash }));
}

/** For a token that has been used. */
export function isInGrace(family: Family, place: number, now: number): boolean {
  return (graceEndsOf(family).at(place - family.place) ?? 0) > now;
}

/** What the family knows of its used tokens once there is one more, from the oldest that still has grace. */
export function withUsed(family: Family, used: Used, now: number): Pick<Family, 'recent' | 'earlier'> {
  const all = [...graceEndsOf(family), used.graceEndsAt].slice(-MOST_IN_GRACE);
  const ends = all.slice(all.findIndex((end) => end > now));
  const recent = [...family.recent, used].slice(-Math.min(ends.length, MOST_HASHES));
  return { recent, earlier: ends.slice(0, -recent.length) };
}

function graceEndsOf({ earlier = [], recent }: Family): number[] {
  return earlier.concat(recent.map(({ graceEndsAt }) => graceEndsAt));
}
