import { setTimeout as pause } from 'node:timers/promises';
import type { Uses } from '../../config/base.ts';
import type { Broadcast } from '../../kernel/broadcast.ts';
import { MINUTE, SECOND } from '../../kernel/clock.ts';
import { marksAsKeys } from '../../kernel/marks.ts';
import { unavailable } from '../../kernel/refusal.ts';
import type { Marks } from '../../kernel/store.ts';
import type { SigningKeys } from '../keys/signing-keys.ts';

/** `session` is a session's ordinary tokens, and `offline` those of its offline grants. `key` and `client` are all of theirs. */
export interface Target {
  kind: 'token' | 'grant' | 'session' | 'offline' | 'key' | 'client';
  id: string;
}

export interface Revocation extends Target {
  /** When the last token that it concerns runs out. */
  expiresAt: number;
}

export interface MadeRevocation extends Revocation {
  /** When it was last made or changed. */
  revokedAt: number;
  /** Set once a revoked client's id is in use again. Tokens issued from then on are not concerned. */
  readmittedAt?: number | null;
}

export interface RevocationTable {
  /** A target that was revoked before is revoked as of `now`, until the later of the two ends. */
  saveNeverShorter(
    revocations: Revocation[],
    now: number,
  ): Promise<{ saved: MadeRevocation; isNew: boolean }[]>;
  /** Gives those that it changed. Their `readmittedAt` is `now`, but at most `within` after they were made. */
  readmitClients(ids: string[], now: number, within: number): Promise<MadeRevocation[]>;
  /** In batches, those made since `since` that have not expired. */
  live(since: number, now: number): AsyncIterable<MadeRevocation[]>;
}

/** Covers a token issued by a request that was already in flight, and clocks that differ a little. */
export const REVOCATION_MARGIN = MINUTE;

/** As many as fit in one broadcast. */
const BROADCAST_BATCH = 40;

/** A client's id can be 200 characters long, and twice that in JSON. */
const BROADCAST_BATCH_OF_CLIENTS = 10;

/** Longer than any request or restart that could come between a commit and its marks. */
const RECENT = 3 * MINUTE;

interface Deps extends Uses<'clock' | 'store' | 'transactions'> {
  table: RevocationTable;
  keys: SigningKeys;
  broadcast: Broadcast;
}

/** A revocation is committed in PostgreSQL, then marked in the store, where every check reads it, and broadcast for verifiers. */
export class Revocations {
  readonly #marksAsKeys: Marks;
  /** The epoch in which the store was given every mark. */
  #replayedInto?: string;
  #failedMarks = 0;
  #replay?: Promise<void>;
  #clientMarks: Promise<unknown> = Promise.resolve();

  constructor(private readonly deps: Deps) {
    this.#marksAsKeys = marksAsKeys(deps.store, deps.clock);
  }

  /** Gives those that are new. All are in force once the transaction has returned. */
  async add(revocations: Revocation[]): Promise<Revocation[]> {
    if (revocations.length === 0) return [];
    const { table, keys, transactions, clock } = this.deps;
    return transactions.run(async () => {
      // A grant keeps no record of how long its access tokens were, and the settings may have changed since.
      const hasGrants = revocations.some(({ kind }) => kind === 'grant');
      const grantsEndAt = hasGrants ? clock.now() + (await keys.readLongestTokenLife()) : 0;
      const padded = revocations.map(({ kind, id, expiresAt }) => ({
        kind,
        id,
        expiresAt: Math.max(expiresAt, kind === 'grant' ? grantsEndAt : 0) + REVOCATION_MARGIN,
      }));
      const results = await table.saveNeverShorter(padded, clock.now());
      await this.#announce(results.map(({ saved }) => saved));
      return results.filter(({ isNew }) => isNew).map(({ saved }) => saved);
    });
  }

  /** These ids are in use. Any of them that is revoked gets good tokens again, while its earlier ones stay revoked. */
  readmitClients(ids: string[]): Promise<void> {
    const { table, transactions, clock } = this.deps;
    return transactions.run(async () => {
      const changed = await table.readmitClients(ids, clock.now(), REVOCATION_MARGIN);
      if (changed.length === 0) return;
      await this.#announce(changed);
      // `iat` has whole seconds, so a token issued in what is left of this one would pass for an earlier token.
      const latest = Math.max(...changed.map(({ readmittedAt }) => readmittedAt ?? 0));
      await pause(Math.max(0, Math.ceil(latest / SECOND) * SECOND + 1 - clock.now()));
    });
  }

  /**
   * The first of these that is revoked, for a token that was issued at `issuedAt`.
   * A store that may have lost marks is not believed until it has them again.
   */
  async find(targets: Target[], issuedAt = 0): Promise<Target | undefined> {
    for (let round = 0; round < 3; round++) {
      const replayedInto = this.#replayedInto;
      const { epoch, marks } = await this.#marks.read(targets.map(keyOf));
      if (epoch && epoch === replayedInto) return targets.find((_, index) => covers(marks[index], issuedAt));
      await (this.#replay ??= this.#replayAll().finally(() => (this.#replay = undefined)));
    }
    throw unavailable(new Error('The store keeps losing its revocations'));
  }

  /** Gives the store its marks now if it needs them, so that checks can go on should PostgreSQL be away later. */
  async keepStoreReady(): Promise<void> {
    await this.find([]);
  }

  /** In batches, those that have not expired. */
  since(time: number): AsyncIterable<MadeRevocation[]> {
    return this.deps.table.live(time, this.deps.clock.now());
  }

  /** Every process marks what it hears of, in case the one that revoked could not. One that cannot either stops believing the store. */
  markWhatIsBroadcast(): void {
    this.deps.broadcast.subscribe<MadeRevocation[]>(
      'revocations',
      (batch) => void this.#mark(batch).catch(() => undefined),
    );
    this.deps.broadcast.onGap(() => void this.replayRecent().catch(() => undefined));
  }

  /** Repairs the marks that no process was there to make. */
  replayRecent(): Promise<void> {
    return this.replaySince(this.deps.clock.now() - RECENT);
  }

  async replaySince(since: number): Promise<void> {
    for await (const batch of this.since(since)) await this.#mark(batch);
  }

  get #marks(): Marks {
    return this.deps.store.marks ?? this.#marksAsKeys;
  }

  async #announce(revocations: MadeRevocation[]): Promise<void> {
    const { broadcast, transactions } = this.deps;
    transactions.afterCommit(() => this.#mark(revocations));
    const size = revocations.some(({ kind }) => kind === 'client')
      ? BROADCAST_BATCH_OF_CLIENTS
      : BROADCAST_BATCH;
    for (let start = 0; start < revocations.length; start += size)
      await broadcast.publish('revocations', revocations.slice(start, start + size));
  }

  async #replayAll(): Promise<void> {
    const failedMarks = this.#failedMarks;
    const epoch = await this.#marks.openEpoch();
    await this.replaySince(0);
    if (failedMarks === this.#failedMarks) this.#replayedInto = epoch;
  }

  async #mark(revocations: MadeRevocation[]): Promise<void> {
    try {
      await this.#writeInOrder(revocations);
    } catch (error) {
      this.#replayedInto = undefined;
      this.#failedMarks++;
      throw error;
    }
  }

  /** Only a client's mark can change. A revocation that overtook its readmission would refuse the new tokens too. */
  #writeInOrder(revocations: MadeRevocation[]): Promise<void> {
    const write = (): Promise<void> => writeMarks(this.#marks, revocations);
    if (!revocations.some(({ kind }) => kind === 'client')) return write();
    const written = this.#clientMarks.then(write);
    this.#clientMarks = written.catch(() => undefined);
    return written;
  }
}

export function writeMarks(marks: Marks, revocations: Omit<MadeRevocation, 'revokedAt'>[]): Promise<void> {
  return marks.write(
    revocations.map((one) => ({
      key: keyOf(one),
      value: one.readmittedAt ?? true,
      expiresAt: one.expiresAt,
    })),
  );
}

/** A mark is `true`, or the time from which a client's tokens are good again. Older nodes take both as `true`. */
function covers(mark: unknown, issuedAt: number): boolean {
  return typeof mark === 'number' ? !(issuedAt >= mark) : Boolean(mark);
}

export function keyOf({ kind, id }: Target): string {
  return `revoked:${kind}:${id}`;
}
