import { BadRecord } from '../../kernel/bad-record.ts';
import { dateOrdersIn } from './date-orders.ts';
import type { InputFile } from './files/bytes.ts';
import { encodingOf } from './files/encoding.ts';
import { shown, TransferError } from './files/faults.ts';
import { jsonDocument, jsonWrappers, LARGEST_WRAPPER } from './files/json-document.ts';
import { isComment, isLineByLine, isObject, isRealm, jsonLines } from './files/json.ts';
import { refuseSql } from './files/sql.ts';
import { cellsOf, DELIMITERS, tableRows } from './files/table.ts';
import { decodedText, firstOf, linesOf, type FileEntry, type Line } from './files/text.ts';
import { auth0, isForBulkImport, withoutApostrophes } from './formats/auth0.ts';
import { clerk } from './formats/clerk.ts';
import { csv, isKnownColumn } from './formats/csv.ts';
import { django } from './formats/django.ts';
import { firebase, firebaseRow, isFirebaseRow } from './formats/firebase.ts';
import type { Format, Surveyed } from './formats/format.ts';
import { gatehouse } from './formats/gatehouse.ts';
import { keycloak } from './formats/keycloak.ts';
import { formatNames, type FormatName } from './formats/names.ts';
import { supabase } from './formats/supabase.ts';
import { fieldKey, Fields } from './users/fields.ts';
import type { DateOrder } from './users/times.ts';

const formats = { auth0, clerk, csv, django, firebase, gatehouse, keycloak, supabase };

/** How many lines or records may stand before the one that tells what a file is. */
const LOOKED_AT = 30;

type Records = AsyncIterable<FileEntry<Fields>>;

/** A file whose encoding, layout and format are known. */
export interface Source extends Surveyed {
  name: FormatName;
  format: Format;
  /** Some of its bytes are not text. */
  damaged: boolean;
}

type Rows = AsyncIterable<FileEntry<Record<string, unknown>>>;
type Layout = Pick<Source, 'name' | 'notes' | 'wrappers'> & { rows: () => Rows };

export async function openSource(
  file: InputFile,
  given: { from?: FormatName; encoding?: string; dateOrder?: DateOrder },
): Promise<Source> {
  const { path } = file;
  const encoding = await encodingOf(file, given.encoding);
  const text = () => decodedText(file, encoding.name);
  const head = await firstOf(linesOf(text()), LOOKED_AT);
  const uncommented = head.filter((line) => !isComment(line.text));
  const start = uncommented.map((line) => line.text.trim().slice(0, 100)).join('');
  if (head.every((line) => !line.text.trim()) && head.length < LOOKED_AT)
    throw new TransferError(`${path} is empty.`);

  const { name, notes, wrappers, rows } = /^(\{|\[\s*[{\]])/.test(start)
    ? await jsonLayout(path, uncommented, text, given.from)
    : await tableLayout(path, head, text, given.from);
  if (encoding.guessed)
    notes.push(
      'It is not UTF-8, and is read as Windows-1252. If it has another code page, name it with --encoding.',
    );
  const dateOrder = given.dateOrder
    ? () => given.dateOrder
    : await dateOrdersIn(text(), () => asFields(rows()));
  const records = () => asFields(rows(), dateOrder);
  return { path, name, format: formats[name], damaged: encoding.damaged, notes, wrappers, records };
}

/** Lets each format look through all of its files, since a user may refer to what another one holds. */
export async function surveyed(sources: Source[]): Promise<Source[]> {
  for (const [name, files] of Map.groupBy(sources, (source) => source.name)) {
    const readers = await formats[name].survey?.(files);
    for (const [index, file] of files.entries()) file.format = readers?.[index] ?? file.format;
  }
  return sources;
}

async function jsonLayout(
  path: string,
  head: Line[],
  text: () => AsyncIterable<string>,
  from?: FormatName,
): Promise<Layout> {
  const lineByLine = isLineByLine(head.map((line) => line.text));
  const rows = () => asRows(lineByLine ? jsonLines(text()) : jsonDocument(text()), asObject);
  const wrappers = lineByLine ? [] : await wrappersIn(path, text());
  const first = await firstOf(asFields(rows()), LOOKED_AT);
  // Keycloak writes the realm's own file beside those of its users.
  if (first.length === 0) return { name: from ?? 'keycloak', notes: ['It holds no users.'], wrappers, rows };

  const inRealm = wrappers.some(({ value }) => isRealm(value));
  let name = from ?? (inRealm ? 'keycloak' : formatOf(first.flatMap(({ value }) => value ?? [])));
  if (!from && name === 'csv' && (await hasAny(asFields(rows()), isForBulkImport))) name = 'auth0';
  if (name) return { name, notes: [], wrappers, rows };
  const [{ line, fault } = { line: 1 }] = first;
  throw new TransferError(
    fault
      ? `${path}, line ${line}: ${fault}`
      : `${path} is JSON, but not an export format that Gatehouse recognizes. If it is one, name it with --from.`,
  );
}

/** They are kept in memory, so they have one limit together. */
async function wrappersIn(path: string, text: AsyncIterable<string>): Promise<Source['wrappers']> {
  const wrappers: Source['wrappers'] = [];
  let size = 0;
  for await (const wrapper of asRows(jsonWrappers(text), asObject)) {
    wrappers.push(wrapper);
    if ((size += wrapper.size + 100) > LARGEST_WRAPPER)
      throw new TransferError(`${path} is, without its users, larger than the limit of 32 MiB. Split it.`);
  }
  return wrappers;
}

async function hasAny(records: Records, test: (record: Fields) => boolean): Promise<boolean> {
  for await (const { value } of records) if (value && test(value)) return true;
  return false;
}

function asObject(value: unknown): Record<string, unknown> {
  if (!isObject(value)) throw new BadRecord('The record is not a JSON object.');
  return value;
}

async function tableLayout(
  path: string,
  head: Line[],
  text: () => AsyncIterable<string>,
  from?: FormatName,
): Promise<Layout> {
  const lines = head.map((line) => line.text);
  refuseSql(path, lines);
  for (const { line, text: row } of head) {
    const [{ delimiter, cells } = { delimiter: ',', cells: [] }] = DELIMITERS.map((delimiter) => {
      const cells = cellsOf(row, delimiter);
      return { delimiter, cells: Array.isArray(cells) ? cells : [] };
    }).sort((a, b) => b.cells.length - a.cells.length);

    const header = new Fields(Object.fromEntries(cells.map((cell) => [cell, ''])));
    if (csv.recognises(header) || clerk.recognises(header)) {
      const names = columnNames(cells);
      const rows = () =>
        asRows(tableRows(linesFrom(line, text()), delimiter), (row) => named(cells, names, row));
      const name = from ?? tableFormatOf(header, (await firstOf(asFields(rows()), 1))[0]?.value);
      const unknown = name === 'csv' ? cells.filter((cell) => cell && !isKnownColumn(cell)) : [];
      const notes =
        unknown.length > 0 ? [`These columns are left out: ${unknown.map(shown).join(', ')}.`] : [];
      refuseTwins(`${path}, line ${line}`, name === 'csv' ? cells.filter(isKnownColumn) : cells);
      return { name, notes, wrappers: [], rows };
    }
    if (isFirebaseRow(cells) && (from ?? 'firebase') === 'firebase')
      return {
        name: 'firebase',
        notes: [],
        wrappers: [],
        rows: () => asRows(tableRows(linesOf(text()), delimiter), firebaseRow),
      };
  }
  refuseSql(path, lines, true);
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

/** A column with no name, or another's, gets one that the report can show. */
function columnNames(header: string[]): string[] {
  const seen = new Set(['']);
  return header.map((name, index) => {
    const isNew = seen.size < seen.add(name).size;
    return isNew ? name : `${name} (column ${index + 1})`.trim();
  });
}

/** Undefined for the header, which joined files repeat. */
function named(header: string[], names: string[], cells: string[]): Record<string, string> | undefined {
  if (header.every((name, index) => name === (cells[index] ?? ''))) return undefined;
  if (cells.slice(header.length).some(Boolean))
    throw new BadRecord(
      `It has more cells than the header's ${header.length}. Put quotes around a cell that holds the separator.`,
    );
  return withoutApostrophes(Object.fromEntries(names.map((name, index) => [name, cells[index] ?? ''])));
}

async function* linesFrom(first: number, text: AsyncIterable<string>): AsyncGenerator<Line> {
  for await (const line of linesOf(text)) if (line.line >= first) yield line;
}

async function* asFields(rows: Rows, dateOrder?: (field: string) => DateOrder | undefined): Records {
  for await (const row of rows)
    yield row.value ? { ...row, value: new Fields(row.value, { dateOrder }) } : row;
}

async function* asRows<T>(
  entries: AsyncIterable<FileEntry<T>>,
  shape: (value: T) => Record<string, unknown> | undefined,
): Rows {
  for await (const entry of entries) {
    const { line, size, wrapper } = entry;
    if (entry.fault !== undefined) {
      yield entry;
      continue;
    }
    try {
      const record = shape(entry.value);
      if (record) yield { line, size, wrapper, value: record };
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      yield { line, size, fault: error.message };
    }
  }
}
