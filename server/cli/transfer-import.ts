import { fileAt } from '../operations/import-export/files/bytes.ts';
import { TransferError, WrongCall } from '../operations/import-export/files/faults.ts';
import type { ImportOptions } from '../operations/import-export/user-import.ts';
import { firebaseKeyIn, type FirebaseFlags } from '../operations/import-export/users/firebase-key.ts';
import { describeFailure } from './failure.ts';
import { operator, withParts } from './operate.ts';
import { untilStopped } from './transfer-output.ts';
import { Report } from './transfer-report.ts';

export interface ImportFlags extends Omit<ImportOptions, 'firebase'>, FirebaseFlags {
  json?: true;
}

export async function importUsers(files: string[], flags: ImportFlags): Promise<void> {
  const report = new Report(flags);
  try {
    await importAll(files, { ...flags, firebase: firebaseKeyIn(flags) }, report);
  } catch (error) {
    if (error instanceof WrongCall) throw error;
    process.exitCode = 1;
    return report.end((await describeFailure(error)).message);
  }
  if (report.tally.failed > 0) process.exitCode = 1;
  await report.end();
}

async function importAll(files: string[], options: ImportOptions, report: Report): Promise<void> {
  const { openSources } = await import('../operations/import-export/user-import.ts');
  const sources = await openSources(files.map(fileAt), options);
  for (const { path, name, notes } of sources) {
    report.say(`Reading ${path} as ${name}.`);
    for (const note of notes) console.error(`${path}: ${note}`);
  }

  const { createTransfer } = await import('../wiring/transfer.ts');
  await withParts((parts) =>
    untilStopped(async (signal) => {
      if (!(await createTransfer(parts).userImport.run(sources, options, report, signal, operator())))
        throw new TransferError('The import was stopped before the end. Run it again to continue.');
    }),
  );
  if (report.records === 0) throw new TransferError('No users were found.');
}
