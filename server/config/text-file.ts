import { readFileSync, statSync } from 'node:fs';
import { causeOf, codeOf, StartError } from '../kernel/start-error.ts';

const MOST_BYTES = 1024 * 1024;

/** Reads a settings file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, any line ends. */
export function readTextFile(path: string, label: string): string {
  const bytes = readBytes(path, label);
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch {
    const lines = new TextDecoder(encoding).decode(bytes).split('\n');
    const line = lines.findIndex((text) => text.includes('\uFFFD')) + 1;
    throw new StartError(
      `${label}, line ${line}: this is not ${encoding.toUpperCase()} text. Save the file as UTF-8.`,
    );
  }
}

function readBytes(path: string, label: string): Buffer {
  try {
    if (statSync(path).size <= MOST_BYTES) return readFileSync(path);
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? 'there is no such file' : causeOf(error);
    throw new StartError(`${label}: cannot read ${path}: ${cause}. Check the path and its permissions.`);
  }
  throw new StartError(`${label}: the file is larger than the limit of 1 MiB.`);
}

function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}
