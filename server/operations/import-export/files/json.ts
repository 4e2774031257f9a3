import { isTooLarge, LARGEST_RECORD, linesOf, TOO_LARGE, type FileEntry } from './text.ts';

const MOST_NESTING = 64;

/** Whether a file that starts with these lines has a record on each, even if its first is damaged. */
export function isLineByLine(lines: string[]): boolean {
  const [first = '', ...more] = lines.map((line) => line.trim()).filter(Boolean);
  if (/^(\[|\{$)/.test(first)) return false;
  const value = parse(first, 1).value;
  if (isObject(value)) return !('users' in value || 'realm' in value);
  return !/"(users|realm)"\s*:/.test(first) && more.some((line) => isObject(parse(line, 1).value));
}

export async function* jsonLines(text: AsyncIterable<string>): AsyncGenerator<FileEntry> {
  for await (const line of linesOf(text)) if (line.text.trim()) yield parse(line.text, line.line);
}

/** The records of a document of any size: `[record, …]`, `{"users": [record, …]}`, or several of those. */
export async function* jsonDocument(text: AsyncIterable<string>): AsyncGenerator<FileEntry> {
  const cutter = new Cutter();
  for await (const piece of text) yield* cutter.read(piece);
  yield* cutter.end();
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function parse(text: string, line: number): FileEntry {
  if (isTooLarge(text)) return { line, size: 0, fault: TOO_LARGE };
  try {
    const mayLoseDigits = /:\s*\d{16}/.test(text);
    const value: unknown = JSON.parse(text, mayLoseDigits ? keepDigits : undefined);
    if (isDeeper(value, MOST_NESTING))
      return { line, size: 0, fault: `The record is nested deeper than the limit of ${MOST_NESTING}.` };
    return { line, size: text.length, value };
  } catch {
    // The parser's own message quotes the text, which may be a hash.
    return { line, size: 0, fault: 'The record is not valid JSON.' };
  }
}

function isDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => isDeeper(inner, levels - 1));
}

/** An id beyond 2^53 must not be rounded. */
function keepDigits(_key: string, value: unknown, context?: { source?: string }): unknown {
  return Number.isInteger(value) && !Number.isSafeInteger(value) ? context?.source : value;
}

/**
 * Finds where each record starts and ends, and leaves the parsing to JSON.parse. A streaming parser would
 * know no line numbers, and would give up the whole file at the first bad record.
 */
class Cutter {
  #line = 1;
  /** The brackets that are open. "u" is the one of a list of users. */
  #open: string[] = [];
  #record?: { line: number; depth: number; text: string };
  #inString = false;
  #escaped = false;
  /** The start of the last string, which is a key if a colon follows. */
  #word = '';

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
        if (this.#inString && this.#word.length < 6) this.#word += sign;
      } else if (sign === '"') {
        this.#inString = true;
        this.#word = '';
      } else if (sign === ':') {
        // It was no record, but a wrapper around some.
        if (/^(users|realm)$/.test(this.#word) && this.#isAt('{', '[{')) this.#record = undefined;
      } else if (sign === '{' || sign === '[') {
        if (sign === '{' && this.#isAt('', '[', '{u', '[{u')) {
          this.#record = { line: this.#line, depth: this.#open.length, text: '' };
          from = at;
        }
        const listsUsers = sign === '[' && this.#word === 'users' && this.#isAt('{', '[{');
        if (this.#open.push(listsUsers ? 'u' : sign) > LARGEST_RECORD) this.#open.pop();
      } else if (sign === '}' || sign === ']') {
        this.#open.pop();
        if (this.#record?.depth !== this.#open.length) continue;
        yield parse(this.#record.text + piece.slice(from, at + 1), this.#record.line);
        this.#record = undefined;
      }
    }
    if (this.#record && this.#record.text.length <= LARGEST_RECORD) this.#record.text += piece.slice(from);
  }

  *end(): Generator<FileEntry> {
    if (this.#open.length === 0) return;
    const fault = 'The JSON is cut off, or a bracket is missing. Nothing from here on could be read.';
    yield { line: this.#record?.line ?? this.#line, size: 0, fault };
  }

  #isAt(...places: string[]): boolean {
    return this.#open.length <= 3 && places.includes(this.#open.join(''));
  }
}
