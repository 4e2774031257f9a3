import { bytesOf, type InputFile } from './bytes.ts';
import { TransferError } from './faults.ts';

export interface Encoding {
  name: string;
  /** Some bytes are not text in it, and will read as U+FFFD. */
  damaged: boolean;
  /** Nothing in the file said so. */
  guessed?: boolean;
}

/** In Windows-1252 these bytes are nothing, or signs that no name has. In Shift JIS and on DOS they are common. */
const NOT_WESTERN = [0x81, 0x82, 0x83, 0x8d, 0x8f, 0x90, 0x9d];

/** Reads the whole file, since the first letter that tells may be in its last line. */
export async function encodingOf(file: InputFile, given?: string): Promise<Encoding> {
  const marked = await markedEncoding(file);
  const name = marked ?? given ?? 'utf-8';
  if (await isText(file, name)) return { name, damaged: false };
  if (marked ?? given) return { name, damaged: true };

  const { valid, invalid, inRuns, notWestern } = await countAsUtf8(file);
  if (valid > invalid) return { name, damaged: true };
  // In Western languages, letters beyond ASCII stand alone or in pairs. In other scripts they make whole words.
  if (notWestern || inRuns > (valid + invalid) / 2) {
    throw new TransferError(
      `${file.path} is neither UTF-8, UTF-16 nor Windows-1252. Save it as UTF-8, or name its encoding, such as --encoding windows-1251.`,
    );
  }
  return { name: 'windows-1252', damaged: false, guessed: true };
}

async function markedEncoding(file: InputFile): Promise<string | undefined> {
  for await (const [first, second, third, fourth] of bytesOf(file)) {
    if ((third === 0 && fourth === 0) || (first === 0 && second === 0))
      throw new TransferError(`${file.path} is UTF-32, or is not text. Save it as UTF-8.`);
    if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
    if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
    return first === 0xef && second === 0xbb && third === 0xbf ? 'utf-8' : undefined;
  }
  return undefined;
}

async function isText(file: InputFile, encoding: string): Promise<boolean> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    for await (const bytes of bytesOf(file)) decoder.decode(bytes, { stream: true });
    decoder.decode();
    return true;
  } catch (error) {
    if (error instanceof TransferError) throw error;
    return false;
  }
}

/** Of the characters beyond ASCII. */
interface Counts {
  valid: number;
  invalid: number;
  inRuns: number;
  notWestern: boolean;
}

async function countAsUtf8(file: InputFile): Promise<Counts> {
  const [decoder, counts] = [new TextDecoder(), { valid: 0, invalid: 0, inRuns: 0, notWestern: false }];
  for await (const bytes of bytesOf(file)) {
    counts.notWestern ||= NOT_WESTERN.some((byte) => bytes.includes(byte));
    for (const [run] of decoder.decode(bytes, { stream: true }).matchAll(/\P{ASCII}+/gu)) {
      const valid = run.replaceAll('\uFFFD', '').length;
      counts.valid += valid;
      counts.invalid += run.length - valid;
      if (run.length > 2) counts.inRuns += run.length;
    }
  }
  return counts;
}
