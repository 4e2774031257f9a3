import { BadRecord } from '../../kernel/bad-record.ts';
import { encodingOf } from './files/encoding.ts';
import { shown, TransferError } from './files/faults.ts';
import { isLineByLine, isObject, jsonDocument, jsonLines } from './files/json.ts';
import { cellsOf, DELIMITERS, tableRows } from './files/table.ts';
import { decodedText, firstOf, linesOf, type FileEntry, type Line } from './files/text.ts';
import { auth0, withoutApostrophes } from './formats/auth0.ts';
import { clerk } from './formats/clerk.ts';
import { csv, isKnownColumn } from './formats/csv.ts';
import { django } from './formats/django.ts';
import { firebase, firebaseRow, isFirebaseRow } from './formats/firebase.ts';
import type { Format } from './formats/format.ts';
import { gatehouse } from './formats/gatehouse.ts';
import { keycloak } from './formats/keycloak.ts';
import { formatNames, type FormatName } from './formats/names.ts';
import { supabase } from './formats/supabase.ts';
import { fieldKey, Fields } from './users/fields.ts';

const formats = { auth0, clerk, csv, django, firebase, gatehouse, keycloak, supabase };

/** How many lines or records may stand before the one that tells what a file is. */
const LOOKED_AT = 30;

type Records = AsyncIterable<FileEntry<Fields>>;

/** A file whose encoding, layout and format are known. */
export interface Source {
  path: string;
  name: FormatName;
  format: Format;
  /** Some of its bytes are not text. */
  damaged: boolean;
  /** What the operator should know of how it is read. */
  notes: string[];
  /** From the start, each time. */
  records(): Records;
}

type Layout = Pick<Source, 'name' | 'notes' | 'records'>;

export async function openSource(
  path: string,
  given: { from?: FormatName; encoding?: string },
): Promise<Source> {
  const encoding = await encodingOf(path, given.encoding);
  const text = () => decodedText(path, encoding.name);
  const head = await firstOf(linesOf(text()), LOOKED_AT);
  const start = head.map((line) => line.text.trim().slice(0, 100)).join('');
  if (!start && head.length < LOOKED_AT) throw new TransferError(`${path} is empty.`);

  const { name, notes, records } = /^(\{|\[\s*[{\]])/.test(start)
    ? await jsonLayout(path, head, text, given.from)
    : await tableLayout(path, head, text, given.from);
  if (encoding.guessed)
    notes.push(
      'It is not UTF-8, and is read as Windows-1252. If it has another code page, name it with --encoding.',
    );
  return { path, name, format: formats[name], damaged: encoding.damaged, notes, records };
}

async function jsonLayout(
  path: string,
  head: Line[],
  text: () => AsyncIterable<string>,
  from?: FormatName,
): Promise<Layout> {
  const entries = isLineByLine(head.map((line) => line.text)) ? jsonLines : jsonDocument;
  const records = () =>
    asRecords(entries(text()), (value) => {
      if (!isObject(value)) throw new BadRecord('The record is not a JSON object.');
      return value;
    });
  const first = await firstOf(records(), LOOKED_AT);
  // Keycloak writes the realm's own file beside those of its users.
  if (first.length === 0) return { name: from ?? 'keycloak', notes: ['It holds no users.'], records };

  const name = from ?? formatOf(first.flatMap(({ value }) => value ?? []));
  if (name) return { name, notes: [], records };
  const [{ line, fault } = { line: 1 }] = first;
  throw new TransferError(
    fault
      ? `${path}, line ${line}: ${fault}`
      : `${path} is JSON, but not an export format that Gatehouse recognizes. If it is one, name it with --from.`,
  );
}

async function tableLayout(
  path: string,
  head: Line[],
  text: () => AsyncIterable<string>,
  from?: FormatName,
): Promise<Layout> {
  for (const { line, text: row } of head) {
    const [{ delimiter, cells } = { delimiter: ',', cells: [] }] = DELIMITERS.map((delimiter) => {
      const cells = cellsOf(row, delimiter);
      return { delimiter, cells: Array.isArray(cells) ? cells : [] };
    }).sort((a, b) => b.cells.length - a.cells.length);
    const rows = () => tableRows(linesFrom(line, text()), delimiter);

    const header = new Fields(Object.fromEntries(cells.map((cell) => [cell, ''])));
    if (csv.recognises(header) || clerk.recognises(header)) {
      const records = () => asRecords(rows(), (row) => named(cells, row));
      const name = from ?? tableFormatOf(header, (await firstOf(records(), 1))[0]?.value);
      const unknown = name === 'csv' ? cells.filter((cell) => cell && !isKnownColumn(cell)) : [];
      const notes =
        unknown.length > 0 ? [`These columns are left out: ${unknown.map(shown).join(', ')}.`] : [];
      refuseTwins(`${path}, line ${line}`, name === 'csv' ? cells.filter(isKnownColumn) : cells);
      return { name, notes, records };
    }
    if (isFirebaseRow(cells) && (from ?? 'firebase') === 'firebase')
      return {
        name: 'firebase',
        notes: [],
        records: () => asRecords(tableRows(linesOf(text()), delimiter), firebaseRow),
      };
  }
  throw new TransferError(
    `${path} is not JSON, and none of its first ${LOOKED_AT} lines is a header with an email, phone or username column.`,
  );
}

function formatOf(records: Fields[]): FormatName | undefined {
  return formatNames.find((name) => records.some((record) => formats[name].recognises(record)));
}

function tableFormatOf(header: Fields, first: Fields | undefined): FormatName {
  if (supabase.recognises(header)) return 'supabase';
  if (clerk.recognises(header)) return 'clerk';
  // A table of one's own may keep Auth0's ids.
  const isAuth0 = header.has('user_id') && !header.has('first_name', 'password_hash', 'roles', 'phone');
  return isAuth0 && first && auth0.recognises(first) ? 'auth0' : 'csv';
}

function refuseTwins(place: string, header: string[]): void {
  const keys = header.map(fieldKey);
  const twin = header.find((_, index) => keys[index] && keys.indexOf(keys[index]) < index);
  if (twin) throw new TransferError(`${place}: there are two columns ${shown(twin)}. Rename or remove one.`);
}

/** Undefined for the header, which joined files repeat. */
function named(header: string[], cells: string[]): Record<string, string> | undefined {
  if (header.every((name, index) => name === (cells[index] ?? ''))) return undefined;
  if (cells.slice(header.length).some(Boolean))
    throw new BadRecord(
      `It has more cells than the header's ${header.length}. Put quotes around a cell that holds the separator.`,
    );
  return withoutApostrophes(Object.fromEntries(header.map((name, index) => [name, cells[index] ?? ''])));
}

async function* linesFrom(first: number, text: AsyncIterable<string>): AsyncGenerator<Line> {
  for await (const line of linesOf(text)) if (line.line >= first) yield line;
}

async function* asRecords<T>(
  entries: AsyncIterable<FileEntry<T>>,
  shape: (value: T) => Record<string, unknown> | undefined,
): Records {
  for await (const entry of entries) {
    const { line, size } = entry;
    if (entry.fault !== undefined) {
      yield entry;
      continue;
    }
    try {
      const record = shape(entry.value);
      if (record) yield { line, size, value: new Fields(record) };
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      yield { line, size, fault: error.message };
    }
  }
}
