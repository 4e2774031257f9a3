import { BadRecord } from '../../../kernel/bad-record.ts';
import { shown } from '../files/faults.ts';
import { isObject, parsedJson } from '../files/json.ts';
import { readTime, type DateOrder } from './times.ts';

const YES =
  /^(true|t|yes|y|1|1E\+00|x|on|verified|wahr|vrai|verdadero|verdadeiro|vero|waar|ja|oui|sí|si|sim|ya)$/i;
const NO = /^(false|f|no|n|0|0E\+00|off|unverified|falsch|faux|falso|onwaar|nein|nee|non|não|tidak)$/i;
/** How MySQL and Drupal write "never". */
const NO_TIME = /^(0|0000-00-00( 00:00:00)?)$/;

/** So that `E-Mail`, `Email Verified`, `emailVerified` and `_ID` need no lists of spellings. */
export function fieldKey(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

/** What databases write in a table for an empty value. "Null" is left alone: it is a family name. */
function isEmpty(value: unknown): value is undefined | null {
  return value === undefined || value === null || ['', 'null', 'NULL', '\\N'].includes(value as string);
}

/** Whether to leave it out would be to lose something. */
export function holdsAnything(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.keys(value).length > 0;
  return !isEmpty(value) && value !== '{}' && value !== '[]';
}

/** What a record shares with the objects within it. */
interface Within {
  /** The names of the fields that lead to it, each with a dot. */
  path?: string;
  remarks?: string[];
  leftOut?: Map<string, number>;
  dateOrder?: (field: string) => DateOrder | undefined;
}

/**
 * One record, from JSON or from a table. Where several names are given, the first with a value counts.
 * It keeps track of what a reader has taken from it, and `notImported` gives all the rest.
 */
export class Fields {
  /** What the operator should know of the record. */
  readonly remarks: string[];
  readonly #within: Required<Within>;
  readonly #names = new Map<string, string>();
  readonly #taken = new Set<string>();
  #opened?: Map<string, Fields[]>;

  constructor(
    readonly raw: Record<string, unknown>,
    { path = '', remarks = [], leftOut = new Map(), dateOrder = () => undefined }: Within = {},
  ) {
    this.remarks = remarks;
    this.#within = { path, remarks, leftOut, dateOrder };
    for (const name in raw) this.#names.set(knownKey(name), name);
  }

  /** Even with no value. */
  has(...names: string[]): boolean {
    return names.some((name) => this.#names.has(knownKey(name)));
  }

  /** As the file spells it. */
  nameOf(...names: string[]): string | undefined {
    for (const name of names) {
      const own = this.#names.get(knownKey(name));
      if (own !== undefined && !isEmpty(this.raw[own])) return own;
    }
    return undefined;
  }

  /** Looks at a value that may not be imported. Every other method takes what it reads. */
  peek(...names: string[]): unknown {
    const own = this.nameOf(...names);
    return own === undefined ? undefined : this.raw[own];
  }

  value(...names: string[]): unknown {
    const own = this.nameOf(...names);
    if (own === undefined) return undefined;
    this.#taken.add(own);
    return this.raw[own];
  }

  text(...names: string[]): string | undefined {
    const value = this.value(...names);
    if (typeof value === 'string') return value.trim() || undefined;
    if (value === undefined || typeof value === 'number') return value?.toString();
    throw new BadRecord(`${this.nameOf(...names)} must be text.`);
  }

  flag(...names: string[]): boolean | undefined {
    const value = this.value(...names);
    if (value === undefined || typeof value === 'boolean') return value;
    const text = this.text(...names) ?? 'no';
    if (YES.test(text) || NO.test(text)) return YES.test(text);
    throw new BadRecord(`${this.nameOf(...names)} is ${shown(value)}. Write true or false.`);
  }

  /** A time that nothing depends on: one that cannot be read is left out, and the account goes in. */
  time(...names: string[]): number | undefined {
    try {
      return this.strictTime(...names);
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      const own = this.nameOf(...names) ?? '';
      this.leaveOut(own, `${own} is left out: ${whyNoTime(this.raw[own])}`);
      return undefined;
    }
  }

  strictTime(...names: string[]): number | undefined {
    const [own = '', text] = [this.nameOf(...names), this.text(...names)];
    if (text === undefined || NO_TIME.test(text)) return undefined;
    const time = readTime(text, this.#within.dateOrder(own));
    if (time === undefined) throw new BadRecord(`${own}: ${whyNoTime(text)}`);
    return time;
  }

  /** A list of words: an array, JSON's or PostgreSQL's text for one, or words between `,`, `;` or `|`. */
  words(...names: string[]): string[] {
    const value = this.value(...names) ?? [];
    const words: unknown[] = Array.isArray(value)
      ? value
      : (this.text(...names) ?? '').replace(/^[[{](.*)[\]}]$/s, '$1').split(/[,;|\n]/);
    if (!words.every((word) => typeof word === 'string')) throw new BadRecord(`${names[0]} must list names.`);
    return words.map((word) => word.trim().replace(/^["'](.*)["']$/, '$1')).filter(Boolean);
  }

  /** An object within this one, which may be JSON in a string. */
  inner(...names: string[]): Fields {
    const [fields] = this.#open(names, (value = {}) => {
      // PHP writes an empty object as a list.
      if (Array.isArray(value) && value.length === 0) return [{}];
      if (!isObject(value)) throw new BadRecord(`${names[0]} must be an object.`);
      return [value];
    });
    return fields as Fields;
  }

  inners(...names: string[]): Fields[] {
    return this.#open(names, (value = []) => {
      if (!Array.isArray(value) || !value.every(isObject))
        throw new BadRecord(`${names[0]} must be a list of objects.`);
      return value;
    });
  }

  /** Takes all of it. */
  whole(): Record<string, unknown> {
    for (const name in this.raw) this.#taken.add(name);
    return this.raw;
  }

  /** Takes what has not been taken yet, or what of that is wanted. */
  rest(wanted: (name: string) => boolean = () => true): [name: string, value: unknown][] {
    const rest = Object.entries(this.raw).filter(([name]) => !this.#taken.has(name) && wanted(name));
    for (const [name] of rest) this.#taken.add(name);
    return rest.filter(([, value]) => !isEmpty(value));
  }

  /** For a field that an account can do without: if it cannot be read, it is left out and the account goes in. */
  optional<T>(names: string[], read: (...names: string[]) => T): T | undefined {
    try {
      return read(...names);
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      this.leaveOut(this.nameOf(...names) ?? '', `${error.message} It is left out.`);
      return undefined;
    }
  }

  /** For what was read, and is not imported after all. */
  leaveOut(name: string, why?: string, count = 1): void {
    this.#within.leftOut.set(this.#within.path + name, count);
    if (why) this.remarks.push(why);
  }

  /** Leaves out one object of a list by its kind, such as `credentials.hotp`, and not field by field. */
  leaveOutAs(kind: string | undefined, why?: string): void {
    this.whole();
    this.leaveOut(kind ?? 'other', why);
  }

  /** Each field that holds something and was not taken, or was left out, by its path. */
  notImported(): Map<string, number> {
    const { path, leftOut } = this.#within;
    for (const name in this.raw) {
      if (this.#taken.has(name)) continue;
      const opened = this.#opened?.get(name);
      if (opened) for (const one of opened) one.notImported();
      else if (holdsAnything(this.raw[name])) leftOut.set(path + name, 1);
    }
    return leftOut;
  }

  #open(names: string[], objectsIn: (value: unknown) => Record<string, unknown>[]): Fields[] {
    const own = this.nameOf(...names);
    const before = own === undefined ? undefined : this.#opened?.get(own);
    if (before) return before;
    const within = { ...this.#within, path: `${this.#within.path}${own ?? names[0]}.` };
    const value = own === undefined ? undefined : (jsonIn(this.raw[own], names[0]) ?? undefined);
    const opened = objectsIn(value).map((one) => new Fields(one, within));
    if (own !== undefined) (this.#opened ??= new Map()).set(own, opened);
    return opened;
  }
}

function jsonIn(value: unknown, name: string | undefined): unknown {
  if (typeof value !== 'string') return value;
  // Some tools put a backslash before each quote in a cell.
  const text = /^[[{]+\\"/.test(value) ? value.replaceAll('\\"', '"') : value;
  try {
    if (!text.includes('\u00A0')) return parsedJson(text);
    // A no-break space, from a copy out of a web page, is no white space to JSON.
    return parsedJson(text.replace(/("(?:[^"\\]|\\.)*")|\u00A0/g, (_, string?: string) => string ?? ' '));
  } catch {
    throw new BadRecord(`${name} is not valid JSON.`);
  }
}

function whyNoTime(value: unknown): string {
  const either = typeof value === 'string' && readTime(value.trim(), 'dmy') !== undefined;
  return either
    ? `${shown(value)} may have the day or the month first, and the file does not show which. Add --date-order dmy or mdy.`
    : `${shown(value)} is not a time like 2024-01-31 09:30:00.`;
}

const knownKeys = new Map<string, string>();

/** Every record has the same few names. */
function knownKey(name: string): string {
  let key = knownKeys.get(name);
  if (key === undefined) {
    key = fieldKey(name);
    if (knownKeys.size < 1000 && name.length < 100) knownKeys.set(name, key);
  }
  return key;
}
