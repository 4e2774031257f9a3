import { setTimeout as pause } from 'node:timers/promises';
import type { Uses } from '../../config/base.ts';
import { unavailable } from '../../kernel/refusal.ts';
import type { ApiKeyTable, OwnedKey } from './api-key.ts';

const BETWEEN_QUERIES = 5;
const MOST_WAITING = 5000;

export interface KeyReading {
  /** Just before the query was sent. */
  at: number;
  found: Map<string, OwnedKey>;
}

/**
 * Anyone can make up keys with a good checksum. However many arrive, a process has one query out at a time, for all
 * that are waiting, and at most 200 a second. Each query is sent after its keys were asked for.
 */
export class KeyReader {
  #next?: { hashes: Set<string>; reading: Promise<KeyReading> };
  #turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly deps: Uses<'clock'> & { table: ApiKeyTable }) {}

  read(hash: string): Promise<KeyReading> {
    if (!this.#next) {
      const hashes = new Set<string>();
      const reading = this.#turn.then(() => this.#query(hashes));
      this.#turn = reading.catch(() => undefined).then(() => pause(BETWEEN_QUERIES));
      this.#next = { hashes, reading };
    }
    const { hashes, reading } = this.#next;
    if (hashes.size >= MOST_WAITING && !hashes.has(hash))
      return Promise.reject(unavailable(new Error('Too many API keys are waiting to be checked')));
    hashes.add(hash);
    return reading;
  }

  async #query(hashes: Set<string>): Promise<KeyReading> {
    this.#next = undefined;
    const at = this.deps.clock.now();
    const found = await this.deps.table.findWithOwners([...hashes]);
    return { at, found: new Map(found.map((one) => [one.key.hash, one])) };
  }
}
