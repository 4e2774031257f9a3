import { importJobTable } from '../../adapters/postgres/import-job-table.ts';
import { ImportJobs } from '../operations/import-export/uploads/import-jobs.ts';
import { JobFiles } from '../operations/import-export/uploads/job-files.ts';
import type { Parts } from './parts.ts';

export function createImportJobs(parts: Parts): ImportJobs {
  const { base, db } = parts.backing;
  const table = importJobTable(db);
  return new ImportJobs({
    ...base,
    table,
    files: new JobFiles({ ...base, table }),
    userImport: async () => (await import('./transfer.ts')).createTransfer(parts).userImport,
  });
}
