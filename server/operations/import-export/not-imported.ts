const MOST_NAMES = 200;
const LONGEST_NAME = 100;
const OTHERS = '(other fields)';

/** How often each field of the source was left out. A file can have any number of names, so only the first are kept. */
export class NotImported {
  readonly #counts = new Map<string, number>();

  add(fields: Iterable<[name: string, count: number]>): void {
    for (const [whole, count] of fields) {
      const short = whole.length > LONGEST_NAME ? `${whole.slice(0, LONGEST_NAME).toWellFormed()}…` : whole;
      const name = this.#counts.has(short) || this.#counts.size < MOST_NAMES ? short : OTHERS;
      this.#counts.set(name, (this.#counts.get(name) ?? 0) + count);
    }
  }

  /** The most frequent first. */
  toJSON(): Record<string, number> {
    return Object.fromEntries([...this.#counts].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1)));
  }
}
