import { escaped } from '../operations/import-export/files/faults.ts';
import { NotImported } from '../operations/import-export/not-imported.ts';
import type { ImportProblem, Tally, Watcher } from '../operations/import-export/user-import.ts';
import { amount, print } from './transfer-output.ts';

const PROGRESS_EVERY = 5000;
const JSON_START = '{"problems":[';

/** Prints each problem as it comes, in JSON too, so that a file of bad rows takes no more memory than a good one. */
export class Report implements Watcher {
  readonly tally: Tally = {
    imported: 0,
    updated: 0,
    skipped: 0,
    failed: 0,
    withoutPassword: 0,
    groupsCreated: 0,
    notImported: new NotImported(),
  };
  #begun = false;
  #shownAt = Date.now();

  constructor(private readonly flags: { json?: boolean; dryRun?: boolean; update?: boolean }) {}

  get records(): number {
    return this.tally.imported + this.tally.updated + this.tally.skipped + this.tally.failed;
  }

  /** For the user, beside the result. A program that asked for JSON is spared it. */
  say(text: string): void {
    if (process.stderr.isTTY || !this.flags.json) console.error(text);
  }

  async advanced(problems: ImportProblem[]): Promise<void> {
    if (problems.length > 0) {
      this.#wipe();
      await print(problems.map((problem) => this.#written(problem)).join(''));
    }
    const progress = `${amount(this.records, 'record')} so far…`;
    if (process.stderr.isTTY) process.stderr.write(`\r${progress}`);
    else if (Date.now() - this.#shownAt > PROGRESS_EVERY) {
      this.#shownAt = Date.now();
      this.say(progress);
    }
  }

  /** `stop` says why the import did not reach the end. */
  async end(stop?: string): Promise<void> {
    const { imported, skipped, failed, withoutPassword, groupsCreated, notImported } = this.tally;
    const updated = this.flags.update ? this.tally.updated : undefined;
    this.#wipe();
    if (this.flags.json) {
      const last = stop ? this.#item({ outcome: 'stopped', message: stop }) : this.#begun ? '' : JSON_START;
      await print(
        `${last}],${JSON.stringify({ imported, updated, skipped, failed, notImported }).slice(1)}\n`,
      );
    } else if (this.records > 0) {
      await print(listOf(notImported));
      const done = this.flags.dryRun
        ? `Dry run: ${amount(imported, 'account')} would be`
        : amount(imported, 'account');
      await print(
        `${done} imported, ${updated === undefined ? '' : `${updated.toLocaleString('en')} updated, `}${skipped.toLocaleString('en')} skipped, ${failed.toLocaleString('en')} failed.\n`,
      );
    }
    if (groupsCreated > 0) this.say(`New groups: ${groupsCreated.toLocaleString('en')}.`);
    if (withoutPassword > 0)
      this.say(
        `With no password: ${amount(withoutPassword, 'account')}. "Forgot password?" sets one, for those with an email address or phone number.`,
      );
    if (stop) this.say(stop);
  }

  #written(problem: ImportProblem): string {
    const { file, line, outcome, message } = problem;
    return this.flags.json ? this.#item(problem) : `${file}, line ${line}: ${outcome}. ${message}\n`;
  }

  #item(problem: object): string {
    const before = this.#begun ? ',' : JSON_START;
    this.#begun = true;
    return before + JSON.stringify(problem);
  }

  #wipe(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}

function listOf(notImported: NotImported): string {
  const lines = Object.entries(notImported.toJSON()).map(
    ([field, count]) => `${count.toLocaleString('en').padStart(11)}  ${escaped(field)}\n`,
  );
  return lines.length > 0 ? `These fields are not imported:\n${lines.join('')}` : '';
}
