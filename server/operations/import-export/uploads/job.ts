import { HOUR, SECOND } from '../../../kernel/clock.ts';
import type { ImportProblem, Tally } from '../user-import.ts';

/** After the last thing that was done with them. */
export const FILES_KEPT = HOUR;
export const REPORT_KEPT = 24 * HOUR;
export const HEARTBEAT = 2 * SECOND;
const DEAD_AFTER = 60 * SECOND;

export interface UploadedFile {
  name: string;
  bytes: number;
  chunks: number;
}

export interface JobReport {
  dryRun: boolean;
  update: boolean;
  counts: Omit<Tally, 'notImported'>;
  notImported: [field: string, count: number][];
  /** How each file is read. */
  notes: string[];
  /** How many records the dry run found. */
  total?: number;
  /** How many lines of the report did not fit its limit. */
  problemsCut: number;
  /** Why it did not reach the end. */
  stop?: string;
}

/** An upload, and the latest dry run or import of it. */
export interface ImportJob {
  id: string;
  state: 'uploading' | 'running' | 'finished' | 'stopped';
  /** Goes up with each run, so that one that was given up can write nothing over the next. */
  run: number;
  /** Who began the latest run. */
  actor: string;
  files: UploadedFile[];
  /** Encrypted, since they may hold Firebase's signer key. They go with the files. */
  options: string | null;
  report: JobReport | null;
  createdAt: number;
  /** When its process last said that it runs. */
  aliveAt: number;
  /** Null once the files are deleted. */
  filesEndAt: number | null;
  expiresAt: number;
}

export type RunRef = Pick<ImportJob, 'id' | 'run'>;
export type NumberedProblem = ImportProblem & { position: number };

export interface ImportJobTable {
  insert(job: ImportJob): Promise<void>;
  find(id: string, now: number): Promise<ImportJob | undefined>;
  /** The newest first, without those that are still being uploaded. */
  recent(now: number): Promise<ImportJob[]>;
  countWithFiles(now: number): Promise<number>;
  /** False if another run has begun, or the job is no longer in one of these states. */
  changeOnce(ref: RunRef, states: ImportJob['state'][], changes: Partial<ImportJob>): Promise<boolean>;
  delete(id: string): Promise<void>;
  addChunk(id: string, file: number, position: number, bytes: Buffer): Promise<void>;
  chunk(id: string, file: number, position: number): Promise<Buffer | undefined>;
  deleteFiles(id: string): Promise<void>;
  /** They are dropped if another run has begun. */
  addProblems(ref: RunRef, problems: NumberedProblem[]): Promise<void>;
  problems(id: string, query: { outcome?: string; after: number; most: number }): Promise<NumberedProblem[]>;
  deleteProblems(id: string): Promise<void>;
  /** Deletes the files and the jobs whose time is up. */
  sweep(now: number): Promise<void>;
}

export type JobStatus = 'checking' | 'checked' | 'importing' | 'imported' | 'stopped' | 'interrupted';

export function statusOf({ state, report, aliveAt }: ImportJob, now: number): JobStatus {
  if (state === 'stopped') return 'stopped';
  if (state === 'finished') return report?.dryRun ? 'checked' : 'imported';
  if (now > aliveAt + DEAD_AFTER) return 'interrupted';
  return report?.dryRun === false ? 'importing' : 'checking';
}

export function isRunning(job: ImportJob, now: number): boolean {
  return ['checking', 'importing'].includes(statusOf(job, now));
}

export function hasFiles({ filesEndAt }: ImportJob, now: number): boolean {
  return filesEndAt !== null && filesEndAt > now;
}

/** After a whole dry run, or to go on with an import that stopped. */
export function mayImport(job: ImportJob, now: number): boolean {
  return hasFiles(job, now) && !isRunning(job, now) && job.report?.total !== undefined;
}

export function recordsOf({ counts: { imported, updated, skipped, failed } }: JobReport): number {
  return imported + updated + skipped + failed;
}
