import { isTooLarge, linesOf, TOO_LARGE, type FileEntry } from './text.ts';

const MOST_NESTING = 64;

/** JSON has none, but people and chat windows put them around it. */
export function isComment(line: string): boolean {
  return /^\s*(\/\/|#|```)/.test(line);
}

/** Whether a file that starts with these lines has a record on each, even if its first is damaged. */
export function isLineByLine(lines: string[]): boolean {
  const [first = '', ...more] = lines.map((line) => line.trim()).filter(Boolean);
  if (/^(\[|\{$)/.test(first)) return false;
  const value = jsonRecord(first, 1).value;
  if (isObject(value)) return !(Array.isArray(value.users) || isRealm(value));
  return !/"(users|realm)"\s*:/.test(first) && more.some((line) => isObject(jsonRecord(line, 1).value));
}

export async function* jsonLines(text: AsyncIterable<string>): AsyncGenerator<FileEntry> {
  for await (const line of linesOf(text))
    if (line.text.trim() && !isComment(line.text)) yield jsonRecord(line.text, line.line);
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Keycloak's, and not a user with a field of that name. */
export function isRealm(value: unknown): boolean {
  return isObject(value) && 'realm' in value && !('username' in value || 'email' in value);
}

export function jsonRecord(text: string, line: number): FileEntry {
  return isTooLarge(text) ? { line, size: 0, fault: TOO_LARGE } : jsonOfAnySize(text, line);
}

export function jsonOfAnySize(text: string, line: number): FileEntry {
  try {
    const value = parsedJson(text);
    if (isDeeper(value, MOST_NESTING))
      return { line, size: 0, fault: `The record is nested deeper than the limit of ${MOST_NESTING}.` };
    return { line, size: text.length, value };
  } catch {
    // The parser's own message quotes the text, which may be a hash.
    return { line, size: 0, fault: 'The record is not valid JSON.' };
  }
}

/** An id beyond 2^53 must not be rounded, so it becomes text. */
export function parsedJson(text: string): unknown {
  return JSON.parse(text, /[:,[]\s*-?\d{16}/.test(text) ? keepDigits : undefined);
}

function isDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => isDeeper(inner, levels - 1));
}

function keepDigits(_key: string, value: unknown, context?: { source?: string }): unknown {
  return Number.isInteger(value) && !Number.isSafeInteger(value) ? context?.source : value;
}
