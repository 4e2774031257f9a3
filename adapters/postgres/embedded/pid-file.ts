import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../../../server/kernel/start-error.ts';

export interface Postmaster {
  pid: number;
  port: number;
  ready: boolean;
}

/** The server that is running on this cluster, from the file that PostgreSQL keeps there. */
export function findPostmaster(folder: string): Postmaster | undefined {
  const file = join(folder, 'postmaster.pid');
  const lines = readIfPresent(file)?.split('\n');
  const pid = Number(lines?.[0]);
  if (!lines || !(pid > 0) || !exists(pid)) return undefined;
  if (isImpostor(pid)) {
    rmSync(file, { force: true });
    return undefined;
  }
  return { pid, port: Number(lines[3]), ready: lines[7]?.trim() === 'ready' };
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** After a crash the id may be another program's, or a dead process's that nothing has reaped. PostgreSQL would not start. */
function isImpostor(pid: number): boolean {
  const stat = readIfPresent(`/proc/${pid}/stat`);
  return stat !== undefined && !/^\d+ \(postgres\) [^Z]/.test(stat);
}

function readIfPresent(file: string): string | undefined {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return undefined;
  }
}
