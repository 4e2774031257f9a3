import { pipeline, Readable } from 'node:stream';
import { stringify } from 'csv-stringify';
import type { LogEntry } from './reports.ts';

const columns: (keyof LogEntry)[] = [
  'createdAt',
  'type',
  'userId',
  'identifier',
  'clientId',
  'actor',
  'ip',
  'userAgent',
  'details',
];

/**
 * A spreadsheet runs a cell that begins with = + - or @, in any width and after any space, so those get a leading
 * apostrophe. So does one after a semicolon, tab or line end, where a spreadsheet with other separators begins a cell.
 */
function inert(text: string): string {
  return text.replace(/(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
}

export function logAsCsv(entries: AsyncIterable<LogEntry>): Readable {
  const cast = { string: inert, object: (value: object) => inert(JSON.stringify(value)) };
  const csv = stringify({
    header: true,
    columns,
    bom: true,
    quoted: true,
    record_delimiter: 'windows',
    cast,
  });
  // A failure destroys `csv`, and whoever reads that hears of it.
  return pipeline(Readable.from(entries), csv, () => undefined);
}
