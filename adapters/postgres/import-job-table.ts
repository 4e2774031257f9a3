import type {
  ImportJob,
  ImportJobTable,
  NumberedProblem,
} from '../../server/operations/import-export/uploads/job.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

const MOST_LISTED = 50;

export function importJobTable(db: Database): ImportJobTable {
  const live = (now: number) => db.sql<ImportJob>('importJobs').where('expiresAt', '>', new Date(now));
  const rowOf = ({ files, ...job }: Partial<ImportJob>) =>
    toRow({ ...job, ...(files && { files: JSON.stringify(files) }) });
  return {
    insert: (job) => db.sql('importJobs').insert(rowOf(job)),
    find: (id, now) => live(now).where({ id }).first(),
    recent: (now) =>
      live(now).whereNot({ state: 'uploading' }).orderBy('createdAt', 'desc').limit(MOST_LISTED),
    countWithFiles: async (now) =>
      (await live(now).where('filesEndAt', '>', new Date(now)).select('id')).length,
    changeOnce: async ({ id, run }, states, changes) =>
      (await db.sql('importJobs').where({ id, run }).whereIn('state', states).update(rowOf(changes))) > 0,
    delete: (id) => db.sql('importJobs').where({ id }).delete(),

    addChunk: (jobId, file, position, bytes) =>
      db.sql('importChunks').insert({ jobId, file, position, bytes }),
    chunk: async (jobId, file, position) =>
      (
        await db
          .sql('importChunks')
          .where({ jobId, file, position })
          .first<{ bytes: Buffer } | undefined>('bytes')
      )?.bytes,
    deleteFiles: (jobId) => db.sql('importChunks').where({ jobId }).delete(),

    async addProblems({ id, run }, problems) {
      await db.rows(
        `insert into import_problems
         select id, position, file, line, outcome, message
         from (select id from import_jobs where id = ? and run = ? for share) as job,
           json_to_recordset(?::json) as given (position integer, file text, line integer, outcome text, message text)`,
        [id, run, JSON.stringify(problems)],
      );
    },
    problems: (jobId, { outcome, after, most }) =>
      db
        .sql('importProblems')
        .where({ jobId, ...(outcome && { outcome }) })
        .where('position', '>', after)
        .orderBy('position')
        .limit(most)
        .select<NumberedProblem[]>(),
    deleteProblems: (jobId) => db.sql('importProblems').where({ jobId }).delete(),

    async sweep(now) {
      await db.rows(
        `with ended as (update import_jobs set files_end_at = null, options = null where files_end_at <= ? returning id)
         delete from import_chunks where job_id in (
           select id from ended union all select id from import_jobs where files_end_at is null)`,
        [new Date(now)],
      );
      await db.sql('importJobs').where('expiresAt', '<=', new Date(now)).delete();
    },
  };
}
