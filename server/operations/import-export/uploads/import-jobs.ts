import { randomUUID } from 'node:crypto';
import { badCursor, listOf, type List, type Paging } from '../../../admin/lists.ts';
import type { Uses } from '../../../config/base.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { ImportOptions, ImportProblem } from '../user-import.ts';
import { emptyReport, JobRun, STOPPED_BY_ADMIN, type RunDeps } from './job-run.ts';
import {
  FILES_KEPT,
  hasFiles,
  isRunning,
  mayImport,
  REPORT_KEPT,
  type ImportJob,
  type UploadedFile,
} from './job.ts';

const MOST_UPLOADS = 10;

/** Roles that open the console are never among them: a file must not make or take over an admin unseen. */
export type UploadOptions = Omit<ImportOptions, 'dryRun' | 'allowAdminRoles'>;

/** The files of one request, as they arrive. */
export interface Upload {
  job?: ImportJob;
  files: UploadedFile[];
}

type Deps = RunDeps & Uses<'keyring' | 'transactions'>;

/** Imports of uploaded files: first a dry run, and then, if the admin agrees, the import. */
export class ImportJobs {
  readonly #runs = new Set<JobRun>();

  constructor(private readonly deps: Deps) {}

  /** Stores one file of an upload. End with `check` or `drop`. */
  async receive(
    upload: Upload,
    { name, bytes }: { name: string; bytes: AsyncIterable<Buffer> },
    { actor = '' }: Caller,
  ): Promise<void> {
    const { table, files, clock } = this.deps;
    if (!upload.job) {
      const now = clock.now();
      if ((await table.countWithFiles(now)) >= MOST_UPLOADS)
        throw new Refusal('CONFLICT', { reason: 'tooManyImports', limit: MOST_UPLOADS });
      const times = {
        createdAt: now,
        aliveAt: now,
        filesEndAt: now + FILES_KEPT,
        expiresAt: now + FILES_KEPT,
      };
      upload.job = {
        id: randomUUID(),
        state: 'uploading',
        run: 0,
        actor,
        files: [],
        options: null,
        report: null,
        ...times,
      };
      await table.insert(upload.job);
    }
    upload.files.push(await files.store(upload.job.id, upload.files.length, name, bytes));
  }

  async drop({ job }: Upload): Promise<void> {
    if (job) await this.deps.table.delete(job.id);
  }

  /** Begins the first dry run, and gives the job's id. */
  async check({ job, files }: Upload, options: UploadOptions, caller: Caller): Promise<string> {
    if (!job) throw new Refusal('VALIDATION_FAILED', { fields: { files: { id: 'noFile' } } });
    await this.#begin({ ...job, files }, { ...options, dryRun: true }, caller);
    return job.id;
  }

  /** `seen` is the run that the admin was looking at. The second of a double click does nothing. */
  async checkAgain(id: string, seen: number, options: UploadOptions, caller: Caller): Promise<void> {
    const job = await this.find(id);
    const wanted = { ...options, dryRun: true };
    if (job.run !== seen && JSON.stringify(wanted) === JSON.stringify(this.optionsOf(job))) return;
    if (job.run !== seen || isRunning(job, this.deps.clock.now()))
      throw new Refusal('CONFLICT', { reason: 'changed' });
    await this.#begin(job, wanted, caller);
  }

  /** With the options of the dry run that was `seen`. */
  async import(id: string, seen: number, caller: Caller): Promise<void> {
    const [job, now] = [await this.find(id), this.deps.clock.now()];
    if (job.run !== seen && job.report?.dryRun === false) return;
    if (job.run !== seen) throw new Refusal('CONFLICT', { reason: 'changed' });
    const options = this.optionsOf(job);
    if (!options || !hasFiles(job, now)) throw filesGone();
    if (!mayImport(job, now)) throw new Refusal('CONFLICT', { reason: 'noDryRun' });
    await this.#begin(job, { ...options, dryRun: false }, caller);
  }

  /** Whichever process runs it sees this, and ends after its present batch. */
  async stop(id: string): Promise<void> {
    const job = await this.find(id);
    const report = job.report && { ...job.report, stop: STOPPED_BY_ADMIN };
    await this.deps.table.changeOnce(job, ['running'], { state: 'stopped', report });
  }

  /** With its files and its report. It takes no imported account back. */
  delete(id: string): Promise<void> {
    return this.deps.table.delete(id);
  }

  async find(id: string): Promise<ImportJob> {
    const job = await this.deps.table.find(id, this.deps.clock.now());
    if (!job || job.state === 'uploading') throw new Refusal('NOT_FOUND', { reason: 'import' });
    return job;
  }

  recent(): Promise<ImportJob[]> {
    return this.deps.table.recent(this.deps.clock.now());
  }

  optionsOf({ options }: ImportJob): UploadOptions | undefined {
    return options === null ? undefined : this.deps.keyring.decrypt<UploadOptions>('import-file', options);
  }

  problems(id: string, { outcome, ...paging }: Paging & { outcome?: string }): Promise<List<ImportProblem>> {
    return listOf(
      paging,
      async ([, , after] = ['', '', 0], most) => {
        if (Math.abs(after) >= 2 ** 31) throw badCursor();
        const rows = await this.deps.table.problems(id, { outcome, after, most: most + 1 });
        const last = rows.length > most ? rows[most - 1] : undefined;
        return { items: rows.slice(0, most), next: last && ['', '', last.position] };
      },
      ({ file, line, outcome, message }) => ({ file, line, outcome, message }),
    );
  }

  /** Each run ends after its present batch, and says so in its report. */
  async close(): Promise<void> {
    await Promise.all([...this.#runs].map((run) => run.shutDown()));
  }

  async #begin(job: ImportJob, options: UploadOptions & { dryRun: boolean }, caller: Caller): Promise<void> {
    const { table, keyring, transactions, clock } = this.deps;
    const now = clock.now();
    if (!hasFiles(job, now)) throw filesGone();
    const report = emptyReport(options, options.dryRun ? undefined : job.report?.total);
    const next: ImportJob = {
      ...job,
      state: 'running',
      run: job.run + 1,
      actor: caller.actor ?? '',
      options: keyring.encrypt('import-file', options),
      report,
      aliveAt: now,
      filesEndAt: now + FILES_KEPT,
      expiresAt: now + REPORT_KEPT,
    };
    const begun = await transactions.run(async () => {
      if (!(await table.changeOnce(job, [job.state], next))) return false;
      await table.deleteProblems(job.id);
      return true;
    });
    if (!begun) return;
    const run = new JobRun(this.deps, next, report, options, caller);
    this.#runs.add(run);
    void run.ended.then(() => this.#runs.delete(run));
  }
}

function filesGone(): Refusal {
  return new Refusal('CONFLICT', { reason: 'filesGone' });
}
