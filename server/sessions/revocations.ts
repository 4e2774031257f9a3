import { DAY, MINUTE, type Clock } from '../kernel/clock.ts';
import { unavailable } from '../kernel/refusal.ts';
import type { Store } from '../kernel/store.ts';
import type { Transactions } from '../kernel/transactions.ts';

/** `session` is a session's ordinary tokens, and `offline` those of its offline grants. */
export interface Target {
  kind: 'token' | 'grant' | 'session' | 'offline';
  id: string;
}

export interface Revocation extends Target {
  /** When the last token that it concerns runs out. */
  expiresAt: number;
}

export interface RevocationTable {
  /** Gives those that were not there already. */
  insertOnce(revocations: Revocation[], now: number): Promise<Revocation[]>;
  /** In batches, those made since `since` that have not expired. */
  live(since: number, now: number): AsyncIterable<Revocation[]>;
}

/** Covers a token issued by a request that was already in flight, and clocks that differ a little. */
const MARGIN = MINUTE;

/** Stands in the store while it has all the marks, and so goes missing when Redis is flushed. */
const COMPLETE = 'revoked:complete';

/** A revocation is committed in PostgreSQL, then marked in the store, where every check reads it. */
export class Revocations {
  #replayedInto?: number;
  #replay?: Promise<void>;

  constructor(
    private readonly deps: { table: RevocationTable; store: Store; transactions: Transactions; clock: Clock },
  ) {}

  /** Gives those that are new. All are in force once the transaction has returned. */
  async add(revocations: Revocation[]): Promise<Revocation[]> {
    if (revocations.length === 0) return [];
    const { table, transactions, clock } = this.deps;
    const padded = revocations.map((revocation) => ({
      ...revocation,
      expiresAt: revocation.expiresAt + MARGIN,
    }));
    return transactions.run(() => {
      transactions.afterCommit(() => this.#mark(padded));
      return table.insertOnce(padded, clock.now());
    });
  }

  /** The first of these that is revoked. A store that may have lost marks is not believed until it has them again. */
  async find(targets: Target[]): Promise<Target | undefined> {
    const { store } = this.deps;
    for (let round = 0; round < 3; round++) {
      const replayedInto = this.#replayedInto;
      const [complete, ...marks] = await store.getMany([COMPLETE, ...targets.map(keyOf)]);
      if (complete && replayedInto === store.generation) return targets.find((_, index) => marks[index]);
      await (this.#replay ??= this.#replayAll().finally(() => (this.#replay = undefined)));
    }
    throw unavailable(new Error('The store keeps losing its revocations'));
  }

  /** Repairs the marks of a process that died between its commit and its marking. */
  async replaySince(since: number): Promise<void> {
    for await (const batch of this.deps.table.live(since, this.deps.clock.now())) await this.#mark(batch);
  }

  async #replayAll(): Promise<void> {
    const { store, clock } = this.deps;
    const { generation } = store;
    await this.replaySince(0);
    await store.put(COMPLETE, true, clock.now() + DAY);
    this.#replayedInto = generation;
  }

  async #mark(revocations: Revocation[]): Promise<void> {
    try {
      await this.deps.store.putMany(
        revocations.map((mark) => ({ key: keyOf(mark), value: true, expiresAt: mark.expiresAt })),
      );
    } catch (error) {
      this.#replayedInto = undefined;
      throw error;
    }
  }
}

function keyOf({ kind, id }: Target): string {
  return `revoked:${kind}:${id}`;
}
