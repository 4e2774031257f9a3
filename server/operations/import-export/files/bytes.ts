import { createReadStream, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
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

/** Unpacks gzip, in which Auth0 delivers its profiles. */
export async function* bytesOf(path: string): AsyncGenerator<Buffer> {
  try {
    if (!statSync(path).isFile())
      throw new TransferError(`${path} is a folder or a pipe. Name files: each is read more than once.`);
    const start = await startOf(path);
    const [, other] = OTHER_KINDS.find(([mark]) => start.startsWith(mark)) ?? [];
    if (other) throw new TransferError(`${path} ${other}`);
    const file = createReadStream(path);
    // An error of either stream comes out of the last one.
    yield* start.startsWith('\x1f\x8b') ? pipeline(file, createGunzip(), () => undefined) : file;
  } catch (error) {
    if (error instanceof TransferError) throw error;
    const cause = codeOf(error) === 'ENOENT' ? 'there is no such file' : causeOf(error);
    throw new TransferError(`${path} cannot be read: ${cause}.`);
  }
}

async function startOf(path: string): Promise<string> {
  const file = await open(path);
  try {
    return (await file.read(Buffer.alloc(16), 0, 16, 0)).buffer.toString('latin1');
  } finally {
    await file.close();
  }
}
