import { createReadStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { causeOf, codeOf } from '../../../kernel/start-error.ts';
import { TransferError } from './faults.ts';

/** By how a file starts, in Latin-1. */
const OTHER_KINDS = [
  ['PK\x03\x04', 'is a workbook or a zip archive. Save it as CSV, or unpack it.'],
  ['\xd0\xcf\x11\xe0', 'is an Excel workbook. Save it as CSV.'],
  ['-----BEGIN PGP', 'is encrypted. Decrypt it first, with gpg.'],
] as const;

/** A file on disk, or one that was uploaded. */
export interface InputFile {
  /** What messages call it. */
  path: string;
  /** From the start, each time. */
  bytes(): AsyncIterable<Buffer>;
}

export function fileAt(path: string): InputFile {
  return {
    path,
    bytes() {
      if (statSync(path).isFile()) return createReadStream(path);
      throw new TransferError(`${path} is a folder or a pipe. Name files: each is read more than once.`);
    },
  };
}

/** Unpacks gzip, in which Auth0 delivers its profiles. */
export async function* bytesOf(file: InputFile): AsyncGenerator<Buffer> {
  const { path } = file;
  try {
    const start = await startOf(file);
    const [, other] = OTHER_KINDS.find(([mark]) => start.startsWith(mark)) ?? [];
    if (other) throw new TransferError(`${path} ${other}`);
    // An error of either stream comes out of the last one.
    yield* start.startsWith('\x1f\x8b')
      ? pipeline(file.bytes(), createGunzip(), () => undefined)
      : file.bytes();
  } catch (error) {
    if (error instanceof TransferError) throw error;
    const cause = codeOf(error) === 'ENOENT' ? 'there is no such file' : causeOf(error);
    throw new TransferError(`${path} cannot be read: ${cause}.`);
  }
}

async function startOf(file: InputFile): Promise<string> {
  for await (const first of file.bytes()) return first.toString('latin1', 0, 16);
  return '';
}
