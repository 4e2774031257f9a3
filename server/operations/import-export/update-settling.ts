import type { Caller } from '../../kernel/caller.ts';
import type { Conflicts, ConflictVerdict } from './conflicts.ts';
import { settleGroups, type GroupsNamed } from './group-settling.ts';
import type { ImportDesk } from './tables.ts';
import type { Given } from './updates/baseline.ts';
import type { Match, UpdateOptions, Updates } from './updates/updates.ts';
import { claimsOf } from './users/holdings.ts';

export interface UpdateRow {
  given: Given;
  named: GroupsNamed;
  ownId: boolean;
  place: string;
  decided(verdict: ConflictVerdict): void;
}

interface Batch {
  updates: Updates;
  conflicts: Conflicts;
  desk: ImportDesk;
  options: UpdateOptions;
  caller: Caller;
}

const NO_ID =
  'It has no id and matches no account, so it may be a user who was deleted or has changed their email address. If it is new, import it without --update.';

/** Decides each record that is for an existing account, and leaves the new ones. Gives how many groups it created. */
export async function settleUpdates(
  rows: UpdateRow[],
  { updates, conflicts, desk, options, caller }: Batch,
): Promise<number> {
  const matched = new Map<string, [UpdateRow, Match]>();
  let groupsCreated = 0;
  for (const row of rows) {
    const { given, ownId, place } = row;
    const [id, main] = claimsOf(given.holdings);
    const claim = ownId ? id : main;
    const holder = claim && conflicts.holderOf(claim);
    if (!holder && !ownId) row.decided({ outcome: 'skipped', message: NO_ID });
    // With a place, an earlier record of this import has it.
    if (!holder || holder.place || holder.freed || matched.has(holder.accountId)) continue;
    conflicts.add({ ...holder, place });
    const match: Match = {
      ...given,
      accountId: holder.accountId,
      ownId,
      holderOf: (one) => conflicts.holderOf(one)?.accountId,
      async needGroups(groups) {
        groupsCreated += await settleGroups([{ ...row.named, groups }], desk, options.dryRun);
      },
    };
    matched.set(holder.accountId, [row, match]);
  }
  const all = [...matched.values()];
  const verdicts = await updates.run(
    all.map(([, match]) => match),
    options,
    caller,
  );
  for (const [index, verdict] of verdicts.entries()) all[index]?.[0].decided(verdict);
  return groupsCreated;
}
