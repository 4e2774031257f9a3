import { isRealm, jsonOfAnySize, jsonRecord } from './json.ts';
import { LARGEST_RECORD, type FileEntry } from './text.ts';

/** In characters. A Keycloak realm is read whole, but for its users. */
export const LARGEST_WRAPPER = 32 * 1024 * 1024;

/** The records of a document of any size: `[record, …]`, `{"users": [record, …]}`, or several of those. */
export function jsonDocument(text: AsyncIterable<string>): AsyncGenerator<FileEntry> {
  return cut(text, new Cutter('records'));
}

/** The objects that stand around a document's records, each with `[count]` in place of a list of users. */
export function jsonWrappers(text: AsyncIterable<string>): AsyncGenerator<FileEntry> {
  return cut(text, new Cutter('wrappers'));
}

async function* cut(text: AsyncIterable<string>, cutter: Cutter): AsyncGenerator<FileEntry> {
  for await (const piece of text) yield* cutter.read(piece);
  yield* cutter.end();
}

interface Begun {
  line: number;
  depth: number;
  text: string;
}

/**
 * Finds where each record starts and ends, and leaves the parsing to JSON.parse. A streaming parser would
 * know no line numbers, and would give up the whole file at the first bad record.
 */
class Cutter {
  #line = 1;
  /** The brackets that are open. "u" is the one of a list of users, and "f" of Keycloak's federated users. */
  #open: string[] = [];
  /** An object at the top. Only its keys tell a record from a wrapper around some. */
  #outer?: Begun & { lists?: boolean; namesRealm?: boolean };
  #outers = 0;
  #list?: { depth: number; count: number };
  #listed?: Begun;
  #inString = false;
  #escaped = false;
  /** The start of the last string, which is a key if a colon follows. */
  #word = '';

  constructor(private readonly wanted: 'records' | 'wrappers') {}

  *read(piece: string): Generator<FileEntry> {
    let from = 0;
    for (let at = 0; at < piece.length; at++) {
      const sign = piece.charAt(at);
      if (sign === '\n') {
        this.#line++;
        // No string spans lines, so a lost quote spoils one record only.
        this.#inString = this.#escaped = false;
      } else if (this.#inString) {
        this.#inString = this.#escaped || sign !== '"';
        this.#escaped = !this.#escaped && sign === '\\';
        if (this.#inString && this.#open.length < 3 && this.#word.length < 15) this.#word += sign;
      } else if (sign === '"') {
        this.#inString = true;
        this.#word = '';
      } else if (sign === ':') {
        if (this.#outer && this.#word === 'realm' && this.#isAt('{', '[{')) this.#outer.namesRealm = true;
      } else if (sign === '{') {
        if (this.#beginObject()) from = at;
      } else if (sign === '[') {
        const mark = this.#isAt('{', '[{') && { users: 'u', federatedUsers: 'f' }[this.#word];
        if (this.#outer && typeof mark === 'string') {
          this.#outer.lists = true;
          this.#keep(piece.slice(from, at + 1));
          this.#list = { depth: this.#open.length, count: 0 };
        }
        this.#push(typeof mark === 'string' ? mark : sign);
      } else if (sign === '}' || sign === ']') {
        this.#open.pop();
        const depth = this.#open.length;
        if (this.#listed?.depth === depth) {
          const { text, line } = this.#listed;
          this.#listed = undefined;
          yield { ...jsonRecord(text + piece.slice(from, at + 1), line), wrapper: this.#outers };
        } else if (this.#list?.depth === depth) {
          const { count } = this.#list;
          this.#list = undefined;
          this.#keep(count > 0 ? String(count) : '');
          from = at;
        } else if (this.#outer?.depth === depth) {
          this.#keep(piece.slice(from, at + 1));
          yield* this.#endOuter();
        }
      }
    }
    this.#keep(piece.slice(from));
  }

  *end(): Generator<FileEntry> {
    if (this.#open.length === 0 || this.wanted === 'wrappers') return;
    const fault = 'The JSON is cut off, or a bracket is missing. Nothing from here on could be read.';
    const record = this.#outer?.lists ? this.#listed : this.#outer;
    yield { line: record?.line ?? this.#line, size: 0, fault };
  }

  /** True if its text is to be kept. */
  #beginObject(): boolean {
    const [outer, listed] = [this.#isAt('', '['), this.wanted === 'records' && this.#isAt('{u', '[{u')];
    const begun = { line: this.#line, depth: this.#open.length, text: '' };
    if (outer) [this.#outer, this.#outers] = [begun, this.#outers + 1];
    if (listed) this.#listed = begun;
    if (this.#list?.depth === begun.depth - 1) this.#list.count++;
    this.#push('{');
    return outer || listed;
  }

  *#endOuter(): Generator<FileEntry> {
    const { line = 1, text = '', lists, namesRealm } = this.#outer ?? {};
    this.#outer = undefined;
    if (lists && this.wanted === 'records') return;
    if (lists ?? namesRealm) {
      const entry: FileEntry =
        text.length > LARGEST_WRAPPER
          ? { line, size: 0, fault: 'Without its users, it is larger than the limit of 32 MiB.' }
          : jsonOfAnySize(text, line);
      if (lists ?? (entry.fault !== undefined || isRealm(entry.value))) {
        if (this.wanted === 'wrappers') yield { ...entry, wrapper: this.#outers };
        return;
      }
    }
    if (this.wanted === 'records') yield jsonRecord(text, line);
  }

  #keep(text: string): void {
    const begun = this.#list ? this.#listed : this.#outer;
    const isWrapper = begun === this.#outer && (this.#outer?.lists ?? this.#outer?.namesRealm);
    if (begun && begun.text.length <= (isWrapper ? LARGEST_WRAPPER : LARGEST_RECORD)) begun.text += text;
  }

  #push(mark: string): void {
    if (this.#open.push(mark) > LARGEST_RECORD) this.#open.pop();
  }

  #isAt(...places: string[]): boolean {
    return this.#open.length <= 3 && places.includes(this.#open.join(''));
  }
}
