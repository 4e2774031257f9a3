import type { Uses } from '../../../config/base.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { escaped, TransferError } from '../files/faults.ts';
import { NotImported } from '../not-imported.ts';
import type { ImportOptions, ImportProblem, Tally, UserImport, Watcher } from '../user-import.ts';
import type { JobFiles } from './job-files.ts';
import {
  FILES_KEPT,
  HEARTBEAT,
  recordsOf,
  REPORT_KEPT,
  type ImportJob,
  type ImportJobTable,
  type JobReport,
} from './job.ts';

export const MOST_PROBLEMS = 100_000;
export const STOPPED_BY_ADMIN = 'An admin stopped it.';
const SERVER_STOPPED = 'The server that ran it was shut down.';

export interface RunDeps extends Uses<'clock' | 'log'> {
  table: ImportJobTable;
  files: JobFiles;
  /** Put off, so that a server that imports nothing does not load the readers. */
  userImport(): Promise<UserImport>;
}

export function emptyReport(options: ImportOptions, total: number | undefined): JobReport {
  const counts = { imported: 0, updated: 0, skipped: 0, failed: 0, withoutPassword: 0, groupsCreated: 0 };
  const { dryRun = false, update = false } = options;
  return { dryRun, update, counts, notImported: [], notes: [], total, problemsCut: 0 };
}

/** One dry run or import of an upload, in the process that was asked for it. Any process can show it or stop it. */
export class JobRun implements Watcher {
  readonly tally: Tally;
  /** It never rejects. */
  readonly ended: Promise<void>;
  readonly #controller = new AbortController();
  #problems = 0;
  #saving = Promise.resolve();

  constructor(
    private readonly deps: RunDeps,
    private readonly job: ImportJob,
    private readonly report: JobReport,
    options: ImportOptions,
    caller: Caller,
  ) {
    this.tally = { ...report.counts, notImported: new NotImported() };
    this.ended = this.#run(options, caller).catch((error: unknown) =>
      deps.log.warn({ error }, 'The end of an import could not be recorded'),
    );
  }

  shutDown(): Promise<void> {
    this.#controller.abort(SERVER_STOPPED);
    return this.ended;
  }

  async advanced(problems: ImportProblem[]): Promise<void> {
    const kept = problems.slice(0, MOST_PROBLEMS - this.#problems);
    this.report.problemsCut += problems.length - kept.length;
    const numbered = kept.map((one) => ({
      ...one,
      message: escaped(one.message),
      position: ++this.#problems,
    }));
    if (numbered.length > 0) await this.deps.table.addProblems(this.job, numbered);
    await this.#sayAlive();
  }

  async #run(options: ImportOptions, caller: Caller): Promise<void> {
    const { table } = this.deps;
    const timer = setInterval(() => void this.#sayAlive().catch(() => undefined), HEARTBEAT);
    const stop = await this.#import(options, caller).catch((error: unknown) => this.#explain(error));
    clearInterval(timer);
    await this.#saving;

    const progress = this.#progress();
    const total = this.report.dryRun && !stop ? recordsOf(progress.report) : this.report.total;
    const ending = {
      ...progress,
      state: stop ? 'stopped' : 'finished',
      report: { ...progress.report, total, stop },
    } as const;
    const done = !stop && !this.report.dryRun;
    const changes = done ? { ...ending, options: null, filesEndAt: null } : ending;
    if ((await table.changeOnce(this.job, ['running', 'stopped'], changes)) && done)
      await table.deleteFiles(this.job.id);
  }

  /** Gives the reason if it did not reach the end. */
  async #import(options: ImportOptions, caller: Caller): Promise<string | undefined> {
    const { signal } = this.#controller;
    const { openSources } = await import('../user-import.ts');
    const sources = await openSources(this.deps.files.of(this.job, signal), options);
    this.report.notes = sources.flatMap(({ path, name, notes }) => [
      `${path} is read as ${name}.`,
      ...notes.map((note) => `${path}: ${escaped(note)}`),
    ]);
    const userImport = await this.deps.userImport();
    if (!(await userImport.run(sources, options, this, signal, caller))) return String(signal.reason);
    return recordsOf(this.#progress().report) === 0 ? 'No users were found.' : undefined;
  }

  #explain(error: unknown): string {
    const { signal } = this.#controller;
    if (signal.aborted) return String(signal.reason);
    if (error instanceof TransferError) return escaped(error.message);
    this.deps.log.error({ error }, 'An import failed');
    return "It failed because of an error in the server. The server's log has the cause.";
  }

  /** One write at a time, so that the counts never go back. */
  #sayAlive(): Promise<void> {
    const saved = this.#saving.then(async () => {
      if (!(await this.deps.table.changeOnce(this.job, ['running'], this.#progress())))
        this.#controller.abort(STOPPED_BY_ADMIN);
    });
    this.#saving = saved.catch(() => undefined);
    return saved;
  }

  #progress(): Pick<ImportJob, 'aliveAt' | 'filesEndAt' | 'expiresAt'> & { report: JobReport } {
    const { notImported, ...counts } = this.tally;
    const now = this.deps.clock.now();
    // PostgreSQL stores no NUL, and a field's name is whatever the file has.
    const fields = Object.entries(notImported.toJSON()).map(([name, count]): [string, number] => [
      escaped(name),
      count,
    ]);
    const report = { ...this.report, counts, notImported: fields };
    return { report, aliveAt: now, filesEndAt: now + FILES_KEPT, expiresAt: now + REPORT_KEPT };
  }
}
