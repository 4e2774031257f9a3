import { parse, type Options } from 'csv-parse/sync';
import { codeOf } from '../../../kernel/start-error.ts';
import { isTooLarge, TOO_LARGE, type FileEntry, type Line } from './text.ts';

export const DELIMITERS = [',', ';', '\t', '|'];

/** How far a quoted cell is followed before its quote is taken for a slip. */
const MOST_LINES_IN_A_ROW = 200;
const UNCLOSED = 'A quote is opened here, and never closed.';

/**
 * The rows that are not empty. The parser gets one row at a time: given the whole file, it would take
 * every row after an unclosed quote for the rest of that cell.
 */
export async function* tableRows(
  lines: AsyncIterable<Line>,
  delimiter: string,
): AsyncGenerator<FileEntry<string[]>> {
  const ahead: Line[] = [];
  const source = lines[Symbol.asyncIterator]();
  const peek = async (index: number): Promise<Line | undefined> => {
    if (index < ahead.length) return ahead[index];
    const next = await source.next();
    if (!next.done) ahead.push(next.value);
    return ahead[index];
  };

  try {
    for (let first = await peek(0); first; first = await peek(0)) {
      let [text, taken] = [first.text, 1];
      let cells = isTooLarge(text) ? undefined : cellsOf(text, delimiter);
      while (cells === 'unclosed' && taken < MOST_LINES_IN_A_ROW) {
        const next = await peek(taken++);
        if (!next) break;
        text += `\n${next.text}`;
        if (isTooLarge(text)) break;
        if (next.text.includes('"')) cells = parseRow(text, { delimiter });
      }
      ahead.splice(0, Array.isArray(cells) ? taken : 1);
      const { line } = first;
      if (!Array.isArray(cells))
        yield { line, size: 0, fault: isTooLarge(first.text) ? TOO_LARGE : UNCLOSED };
      else if (cells.some(Boolean)) yield { line, size: text.length, value: cells };
    }
  } finally {
    await source.return?.();
  }
}

/** Within one line, a stray quote is text. */
export function cellsOf(line: string, delimiter: string): string[] | 'unclosed' | undefined {
  if (!line.includes('"')) return line.split(delimiter).map(tidy);
  return parseRow(line, { delimiter, relax_quotes: true, rtrim: false });
}

function parseRow(text: string, options: Options & { delimiter: string }): ReturnType<typeof cellsOf> {
  // To the parser, a tab is also space to be trimmed.
  const trim = options.delimiter !== '\t';
  try {
    const rows = parse(text, { ltrim: trim, rtrim: trim, record_delimiter: '\n', ...options });
    return rows.length === 1 ? rows[0]?.map(tidy) : undefined;
  } catch (error) {
    return codeOf(error) === 'CSV_QUOTE_NOT_CLOSED' ? 'unclosed' : undefined;
  }
}

/** `="007"` is how a cell is kept from becoming a number, and 7.0 is an id or a phone number that became one. */
function tidy(cell: string): string {
  const text = cell.trim();
  if (text.startsWith('="') && text.endsWith('"')) return text.slice(2, -1);
  return /^\d+\.00?$/.test(text) ? text.slice(0, text.indexOf('.')) : text;
}
