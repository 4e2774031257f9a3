import { basename } from 'node:path';
import type { Uses } from '../../config/base.ts';
import { mainAddress } from '../../directory/users/contacts.ts';
import { BadRecord } from '../../kernel/bad-record.ts';
import type { Broadcast } from '../../kernel/broadcast.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Addresses } from '../../services/addresses/addresses.ts';
import type { Events } from '../../services/audit/events.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { SignerKeys } from '../../sign-in/methods/password/firebase-signer-keys.ts';
import type { Passwords } from '../../sign-in/methods/password/passwords.ts';
import { Conflicts, type ConflictVerdict } from './conflicts.ts';
import { missingKey } from './formats/firebase.ts';
import { NOBODY, type Reading } from './formats/format.ts';
import type { FormatName } from './formats/names.ts';
import { settleGroups, type GroupsNamed } from './group-settling.ts';
import type { NotImported } from './not-imported.ts';
import { recordsIn, type Found } from './source-records.ts';
import { openSource, surveyed, type Source } from './source.ts';
import type { ImportDesk, TransferTables } from './tables.ts';
import { settleUpdates, type UpdateRow } from './update-settling.ts';
import { fieldsOf, type Given } from './updates/baseline.ts';
import type { Updates } from './updates/updates.ts';
import { checkedGroups } from './users/groups.ts';
import type { FirebaseKey } from './users/hashes.ts';
import { claimsOf, type Holdings } from './users/holdings.ts';
import { newAccount } from './users/new-account.ts';
import type { DateOrder } from './users/times.ts';
import { strengthenHashes } from './users/weak-hashes.ts';

export interface ImportOptions {
  from?: FormatName;
  encoding?: string;
  dateOrder?: DateOrder;
  passkeyHost?: string;
  firebase?: FirebaseKey;
  dryRun?: boolean;
  allowAdminRoles?: boolean;
  dropBadHashes?: boolean;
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

interface Deps extends Uses<'settings' | 'issuer' | 'clock'> {
  tables: TransferTables;
  addresses: Addresses;
  methods: MethodList;
  signerKeys: SignerKeys;
  passwords: Passwords;
  updates: Updates;
  events: Events;
  broadcast: Broadcast;
}

interface Row {
  found: Found;
  holdings?: Holdings;
  named?: GroupsNamed;
  ownId?: boolean;
  changedAt?: number;
  verdict?: ConflictVerdict;
}

type ReadRow = Row & Required<Pick<Row, 'holdings' | 'named' | 'ownId'>>;

/** As JSON.stringify writes them. PostgreSQL stores neither a NUL nor half of a surrogate pair. */
const NOT_STORABLE = /(?<!\\)(\\\\)*\\u(0000|d[89a-f])/;
const OUT_OF_REACH =
  'Only its phone number is verified, and no code or password reset can be sent to that number. Set up `phone`, with that country in phone.countries.';
const WORTH_NEW_STATISTICS = 1000;

/** Looks at every file before any is imported, so that a wrong file or a missing flag changes nothing. */
export async function openSources(paths: string[], options: ImportOptions): Promise<Source[]> {
  const sources: Source[] = [];
  for (const path of paths) {
    const source = await openSource(path, options);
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
          const rows = batch.map((found) => this.#read(found, options));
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

  #read(found: Found, { firebase, allowAdminRoles, dropBadHashes, passkeyHost }: ImportOptions): Row {
    const { addresses, methods, signerKeys, settings, issuer, clock } = this.deps;
    const { source, part } = found;
    if (found.fault !== undefined) return { found, verdict: { outcome: 'failed', message: found.fault } };
    const reading: Reading = {
      methods,
      signerKeys,
      firebase,
      allowAdminRoles,
      dropBadHashes,
      defaultRole: settings.registration.default_role,
      region: settings.phone?.default_region,
      now: clock.now(),
      remarks: found.value.remarks,
      leaveOut(field, why) {
        const names = source.format.names?.[field] ?? [field];
        found.value.leaveOut(found.value.nameOf(...names) ?? names[0] ?? field, why);
      },
      upstreams: settings.upstreams,
      host: new URL(issuer).hostname,
      passkeyHost,
      wrapper: found.wrapper,
    };
    try {
      const { format } = source;
      const user = found.isWrapper
        ? (format.readWrapper?.(found.value, reading) ?? { onlyGroups: [] })
        : ((part?.value && format.join?.merge(found.value, part.value)) ?? format.read(found.value, reading));
      if (user === NOBODY) return { found, verdict: { outcome: 'skipped' } };
      const { remarks, leaveOut } = reading;
      if ('onlyGroups' in user)
        return { found, named: { groups: checkedGroups(user.onlyGroups, reading), remarks, leaveOut } };
      const holdings = 'account' in user ? user : newAccount(user, reading);
      const json = JSON.stringify(holdings);
      if (json.includes('\\u') && NOT_STORABLE.test(json))
        throw new BadRecord('It holds a character that is not text, such as a NUL.');
      if (source.damaged && json.includes('\uFFFD'))
        throw new BadRecord("It holds bytes that are not text in the file's encoding.");
      const address = mainAddress(holdings.account);
      if (address && addresses.routesTo(address).length === 0) reading.remarks.push(OUT_OF_REACH);
      const named = { groups: holdings.groups, remarks, leaveOut };
      const { updatedAt } = holdings.account;
      const changedAt = updatedAt < reading.now ? updatedAt : undefined;
      return { found, holdings, named, changedAt, ownId: 'account' in user || user.id !== undefined };
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      const joined = part ? ` (It is joined with ${placeOf(part)}.)` : '';
      return { found, verdict: { outcome: 'failed', message: error.message + joined } };
    }
  }

  /** Gives each row that could be read its verdict, and stores the new accounts. */
  async #settle(
    rows: Row[],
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
      row.verdict ??= conflicts.judge(row.holdings, row.ownId === true, placeOf(row.found));
    await desk.remember(conflicts.added);
    const wanted = rows.filter(({ verdict }) => !verdict || verdict.outcome === 'imported');
    tally.groupsCreated += await settleGroups(
      wanted.flatMap(({ named }) => named ?? []),
      desk,
      dryRun,
    );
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

function givenIn({ found, holdings, changedAt }: ReadRow): Given {
  return { holdings, changedAt, fields: fieldsOf(found.value?.raw ?? {}) };
}

function forUpdate(row: ReadRow): UpdateRow {
  const { named, ownId, found } = row;
  return {
    given: givenIn(row),
    named,
    ownId,
    place: placeOf(found),
    decided: (verdict) => (row.verdict = verdict),
  };
}

function counted({ found, holdings, verdict }: Row, tally: Tally): ImportProblem[] {
  // A record that is no user has no verdict, but may have remarks on its groups.
  const outcome = verdict?.outcome ?? 'imported';
  if (verdict) tally[outcome]++;
  // A record that fails, or is nobody's, is reported as a whole.
  if (!verdict || (holdings && outcome !== 'failed'))
    tally.notImported.add(
      new Map([found, found.part].flatMap((one) => [...(one?.value?.notImported() ?? [])])),
    );
  if (outcome === 'imported' && holdings && !holdings.account.passwordHash) tally.withoutPassword++;
  const remarks = outcome === 'imported' || outcome === 'updated' ? (found.value?.remarks ?? []) : [];
  const message = [verdict && 'message' in verdict && verdict.message, ...remarks].filter(Boolean).join(' ');
  return message ? [{ file: found.source.path, line: found.line, outcome, message }] : [];
}

function placeOf({ source, line }: Found): string {
  return `line ${line} of ${basename(source.path)}`;
}
