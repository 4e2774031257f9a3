import { basename } from 'node:path';
import type { Broadcast } from '../../kernel/broadcast.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Passwords } from '../../sign-in/methods/password/passwords.ts';
import { Conflicts, type ConflictVerdict } from './conflicts.ts';
import type { InputFile } from './files/bytes.ts';
import { missingKey } from './formats/firebase.ts';
import type { FormatName } from './formats/names.ts';
import { settleGroups } from './group-settling.ts';
import type { NotImported } from './not-imported.ts';
import {
  placeInFile,
  readRecord,
  type ReadingDeps,
  type ReadingOptions,
  type ReadRecord,
} from './record-reading.ts';
import { recordsIn } from './source-records.ts';
import { openSource, surveyed, type Source } from './source.ts';
import type { ImportDesk, TransferTables } from './tables.ts';
import { settleUpdates, type UpdateRow } from './update-settling.ts';
import { fieldsOf, type Given } from './updates/baseline.ts';
import type { Updates } from './updates/updates.ts';
import { claimsOf } from './users/holdings.ts';
import type { DateOrder } from './users/times.ts';
import { strengthenHashes } from './users/weak-hashes.ts';

export interface ImportOptions extends ReadingOptions {
  from?: FormatName;
  encoding?: string;
  dateOrder?: DateOrder;
  dryRun?: boolean;
  reviveDeleted?: boolean;
  update?: boolean;
}

export interface ImportProblem {
  file: string;
  line: number;
  /** What became of the record. */
  outcome: ConflictVerdict['outcome'];
  message: string;
}

/** It is added to as the import goes, so it holds what was done even if the import then fails. */
export type Tally = Record<ConflictVerdict['outcome'] | 'withoutPassword' | 'groupsCreated', number> & {
  notImported: NotImported;
};

export interface Watcher {
  tally: Tally;
  /** Hears of each batch once it is in. */
  advanced(problems: ImportProblem[]): Promise<void>;
}

interface Deps extends ReadingDeps {
  tables: TransferTables;
  passwords: Passwords;
  updates: Updates;
  events: Events;
  broadcast: Broadcast;
}

type ReadRow = ReadRecord & Required<Pick<ReadRecord, 'holdings' | 'named' | 'ownId'>>;

const WORTH_NEW_STATISTICS = 1000;

/** Looks at every file before any is imported, so that a wrong file or a missing flag changes nothing. */
export async function openSources(files: InputFile[], options: ImportOptions): Promise<Source[]> {
  const sources: Source[] = [];
  for (const file of files) {
    const source = await openSource(file, options);
    if (source.name === 'firebase' && !options.firebase)
      for await (const { value } of source.records()) if (value?.value('passwordHash')) throw missingKey();
    sources.push(source);
  }
  return surveyed(sources);
}

export class UserImport {
  constructor(private readonly deps: Deps) {}

  /** False if it was stopped before the end. */
  async run(
    sources: Source[],
    options: ImportOptions,
    watcher: Watcher,
    signal: AbortSignal,
    caller: Caller,
  ): Promise<boolean> {
    const { tables, events, broadcast } = this.deps;
    const { tally } = watcher;
    let finished = false;
    try {
      await tables.atDesk({ alone: !options.dryRun, signal }, async (desk) => {
        for await (const batch of recordsIn(sources, desk)) {
          if (signal.aborted) return;
          const rows = batch.map((found) => readRecord(found, options, this.deps));
          await this.#settle(rows, desk, options, tally, caller);
          await watcher.advanced(rows.flatMap((row) => counted(row, tally)));
        }
        finished = true;
        if (!options.dryRun && tally.imported >= WORTH_NEW_STATISTICS) await desk.refreshStatistics();
      });
      return finished;
    } finally {
      const { imported, skipped, failed, groupsCreated } = tally;
      const updated = options.update ? tally.updated : undefined;
      const files = sources.slice(0, 20).map(({ path }) => basename(path));
      const formats = [...new Set(sources.map(({ name }) => name))];
      const adminRoles = options.allowAdminRoles;
      const details = {
        imported,
        updated,
        skipped,
        failed,
        groupsCreated,
        finished,
        files,
        formats,
        adminRoles,
      };
      if (!options.dryRun) await events.record('users.imported', { caller, details });
      if (!options.dryRun && imported + tally.updated > 0) await broadcast.publish('imported');
    }
  }

  /** Gives each row that could be read its verdict, and stores the new accounts. */
  async #settle(
    rows: ReadRecord[],
    desk: ImportDesk,
    options: ImportOptions,
    tally: Tally,
    caller: Caller,
  ): Promise<void> {
    const [{ dryRun, reviveDeleted }, { updates }] = [options, this.deps];
    const read = rows.filter((row): row is ReadRow => row.holdings !== undefined);
    const conflicts = new Conflicts(
      await desk.holdersOf(read.flatMap(({ holdings }) => claimsOf(holdings))),
      reviveDeleted ? [] : await desk.deletedAmong(read.map(({ holdings }) => holdings.account.id)),
    );
    if (options.update)
      tally.groupsCreated += await settleUpdates(read.map(forUpdate), {
        updates,
        conflicts,
        desk,
        options,
        caller,
      });
    for (const row of read)
      row.verdict ??= conflicts.judge(row.holdings, row.ownId === true, placeInFile(row.found));
    await desk.remember(conflicts.added);
    const wanted = rows.filter(({ verdict }) => !verdict || verdict.outcome === 'imported');
    tally.groupsCreated += await settleGroups(
      wanted.flatMap(({ named }) => named ?? []),
      desk,
      dryRun,
    );
    await settleFreed(rows, desk, dryRun);
    if (dryRun) return;

    const fresh = read.filter(({ verdict }) => verdict?.outcome === 'imported');
    await strengthenHashes(
      fresh.map(({ holdings }) => holdings.account),
      this.deps.passwords,
    );
    for (const row of fresh) row.holdings.baseline = updates.baselineFor(givenIn(row));
    const inserted = await desk.insertOnce(fresh.map(({ holdings }) => holdings));
    for (const row of fresh) {
      if (!inserted.has(row.holdings.account.id))
        row.verdict = {
          outcome: 'failed',
          message: 'Another account just took its email, phone or username.',
        };
    }
  }
}

/** A username that is another account's here stays that account's. */
async function settleFreed(rows: ReadRecord[], desk: ImportDesk, dryRun: boolean | undefined): Promise<void> {
  const freed = rows.flatMap((row) => row.freed ?? []);
  if (freed.length === 0) return;
  const holders = await desk.holdersOf(freed.map(({ hash }) => ({ kind: 'username', value: hash })));
  const taken = new Map(holders.map(({ value, accountId }) => [value, accountId]));
  for (const row of rows) {
    const holder = row.freed && taken.get(row.freed.hash);
    if (holder && holder !== row.freed?.accountId)
      row.found.value?.leaveOut(
        'freedUsername',
        `A username that was freed there belongs to the account ${holder} here.`,
      );
  }
  if (!dryRun) await desk.reserveUsernamesOnce(freed.filter(({ hash }) => !taken.has(hash)));
}

function givenIn({ found, holdings, changedAt }: ReadRow): Given {
  return { holdings, changedAt, fields: fieldsOf(found.value?.raw ?? {}) };
}

function forUpdate(row: ReadRow): UpdateRow {
  const { named, ownId, found } = row;
  return {
    given: givenIn(row),
    named,
    ownId,
    place: placeInFile(found),
    decided: (verdict) => Object.assign(row, { verdict, compared: true }),
  };
}

function counted({ found, holdings, verdict, compared }: ReadRecord, tally: Tally): ImportProblem[] {
  // A record that is no user has no verdict, but may have remarks on its groups.
  const outcome = verdict?.outcome ?? 'imported';
  if (verdict) tally[outcome]++;
  // A record that fails, or is nobody's, is reported as a whole.
  if (!verdict || (holdings && outcome !== 'failed'))
    tally.notImported.add(
      new Map([found, found.part].flatMap((one) => [...(one?.value?.notImported() ?? [])])),
    );
  if (outcome === 'imported' && holdings && !holdings.account.passwordHash) tally.withoutPassword++;
  const remarks = outcome === 'imported' || compared ? (found.value?.remarks ?? []) : [];
  const message = [verdict && 'message' in verdict && verdict.message, ...remarks].filter(Boolean).join(' ');
  return message ? [{ file: found.source.path, line: found.line, outcome, message }] : [];
}
