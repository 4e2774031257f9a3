import { bytesOf, type InputFile } from './bytes.ts';

/** In bytes of UTF-8. */
export const LARGEST_RECORD = 1024 * 1024;
export const TOO_LARGE = 'The record is larger than the limit of 1 MiB.';

/** One record of a file, or why it could not be read. */
export type FileEntry<T = unknown> = {
  line: number;
  size: number;
  /** The number of the JSON object that lists it among its users. Such an object has its own. */
  wrapper?: number;
} & ({ value: T; fault?: undefined } | { value?: undefined; fault: string });

export interface Line {
  line: number;
  /** Cut short just past the limit. */
  text: string;
}

/** The file's text in pieces, with no byte-order mark, and "\n" for every line end. */
export async function* decodedText(file: InputFile, encoding: string): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding);
  let held = '';
  for await (const bytes of bytesOf(file)) {
    const text = held + decoder.decode(bytes, { stream: true });
    held = text.endsWith('\r') ? '\r' : '';
    yield text.slice(0, text.length - held.length).replace(/\r\n?/g, '\n');
  }
  yield decoder.decode();
}

export async function* linesOf(pieces: AsyncIterable<string>): AsyncGenerator<Line> {
  let [line, begun] = [0, ''];
  for await (const piece of pieces) {
    const parts = piece.split('\n');
    const last = parts.pop() ?? '';
    for (const part of parts) {
      // Files that were joined have a byte-order mark at each seam.
      yield { line: ++line, text: (begun + part).replace(/^\uFEFF/, '') };
      begun = '';
    }
    if (begun.length <= LARGEST_RECORD) begun += last;
  }
  if (begun) yield { line: line + 1, text: begun };
}

export function isTooLarge(text: string): boolean {
  return text.length > LARGEST_RECORD / 3 && Buffer.byteLength(text) > LARGEST_RECORD;
}

/** The first few of many, without reading on. */
export async function firstOf<T>(items: AsyncIterable<T>, most: number): Promise<T[]> {
  const first: T[] = [];
  for await (const item of items) if (first.push(item) >= most) break;
  return first;
}
