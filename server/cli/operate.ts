import { loadConfig } from '../config/config.ts';
import type { Caller } from '../kernel/caller.ts';
import { systemClock } from '../kernel/clock.ts';
import { Lifecycle } from '../kernel/lifecycle.ts';
import { createLog } from '../kernel/log.ts';
import type { Admin } from '../wiring/admin.ts';
import type { Parts } from '../wiring/parts.ts';

/** Works on the stores themselves, so it needs the server's settings but not a running server. */
export async function withParts(work: (parts: Parts) => Promise<void>): Promise<void> {
  const config = loadConfig(process.env, process.cwd());
  const log = await createLog('error', process.stderr);
  const lifecycle = new Lifecycle(log);
  try {
    const { openParts } = await import('../wiring/parts.ts');
    await work(await openParts({ config, lifecycle, clock: systemClock, log }));
  } finally {
    await lifecycle.close();
  }
}

export function administer(work: (admin: Admin) => Promise<void>): Promise<void> {
  return withParts(async (parts) => work((await import('../wiring/admin.ts')).createAdmin(parts)));
}

export interface Output {
  json?: true;
}

export function say({ json }: Output, value: object, text: string): void {
  console.log(json ? JSON.stringify(value) : text.split('\n').map(inert).join('\n'));
}

/** For an option that may be given several times. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Users' text must not steer the terminal. */
function inert(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, '\uFFFD');
}

export function printFacts(facts: Record<string, string | null>): void {
  const [first = [], ...rest] = Object.entries(facts).flatMap(([name, value]) =>
    value ? [[name, value]] : [],
  );
  printTable(first, rest);
}

export function printTable(heading: string[], rows: string[][]): void {
  const all = [heading, ...rows].map((row) => row.map(inert));
  const widths = heading.map((_, column) => Math.max(...all.map((row) => row[column]?.length ?? 0)));
  for (const row of all)
    console.log(
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    );
}

/** Who the audit log says made a change by the command line. */
export function operator(): Caller {
  const user =
    process.env.SUDO_USER ?? process.env.USER ?? process.env.USERNAME ?? `uid ${process.getuid?.()}`;
  return { ip: '', userAgent: '', actor: `cli:${user}` };
}
