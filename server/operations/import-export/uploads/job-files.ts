import type { Keyring } from '../../../kernel/keyring.ts';
import type { InputFile } from '../files/bytes.ts';
import { TransferError } from '../files/faults.ts';
import type { ImportJob, ImportJobTable, UploadedFile } from './job.ts';

const CHUNK = 256 * 1024;
/** As a file on disk is read, so that other requests get a turn as often. */
const PIECE = 64 * 1024;

/** Uploaded files, as encrypted chunks in PostgreSQL, where every node can read them. None is ever written to disk in clear. */
export class JobFiles {
  constructor(private readonly deps: { table: ImportJobTable; keyring: Keyring }) {}

  async store(
    jobId: string,
    file: number,
    name: string,
    bytes: AsyncIterable<Buffer>,
  ): Promise<UploadedFile> {
    const { table, keyring } = this.deps;
    const stored = { name, bytes: 0, chunks: 0 };
    let [held, heldBytes] = [[] as Buffer[], 0];
    const flush = async (): Promise<void> => {
      await table.addChunk(
        jobId,
        file,
        stored.chunks++,
        keyring.encryptBytes('import-file', Buffer.concat(held)),
      );
      stored.bytes += heldBytes;
      [held, heldBytes] = [[], 0];
    };
    for await (const piece of bytes) {
      held.push(piece);
      if ((heldBytes += piece.length) >= CHUNK) await flush();
    }
    if (heldBytes > 0) await flush();
    return stored;
  }

  /** Reading them ends at the signal. */
  of({ id, files }: ImportJob, signal: AbortSignal): InputFile[] {
    const { table, keyring } = this.deps;
    return files.map(({ name, chunks }, file) => ({
      path: name,
      async *bytes() {
        for (let position = 0; position < chunks; position++) {
          signal.throwIfAborted();
          const sealed = await table.chunk(id, file, position);
          const chunk = sealed && keyring.decryptBytes('import-file', sealed);
          if (!chunk) throw new TransferError(`${name} is no longer stored. Upload it again.`);
          for (let at = 0; at < chunk.length; at += PIECE) yield chunk.subarray(at, at + PIECE);
        }
      },
    }));
  }
}
