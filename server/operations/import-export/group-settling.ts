import { groupNameKey } from '../../directory/groups/group.ts';
import { shown } from './files/faults.ts';
import type { Terms } from './users/checks.ts';
import type { ImportDesk, KnownGroup } from './tables.ts';
import type { NamedGroup } from './users/groups.ts';

/** The groups that one record names, and where to say what became of them. */
export interface GroupsNamed {
  groups: NamedGroup[];
  leaveOut: Terms['leaveOut'];
  remarks: string[];
}

/**
 * Creates the groups that are missing, and gives how many those were. A group that is there keeps its roles, since
 * others may be in it. Where the file gives it other roles, the first record to name it says so.
 */
export async function settleGroups(
  records: GroupsNamed[],
  desk: ImportDesk,
  dryRun: boolean | undefined,
): Promise<number> {
  const first = new Map<string, NamedGroup>();
  for (const group of records.flatMap(({ groups }) => groups)) {
    const key = groupNameKey(group.name);
    if (!first.has(key)) first.set(key, group);
  }
  if (first.size === 0) return 0;

  const known = new Map((await desk.groupsAmong([...first.keys()])).map((group) => [group.key, group]));
  const changed = new Set<KnownGroup>();
  const missing: NamedGroup[] = [];
  for (const [key, group] of first) {
    if (known.has(key)) continue;
    const created = { key, name: group.name, roles: group.roles ?? [], reported: false };
    missing.push(group);
    known.set(key, created);
    changed.add(created);
  }

  for (const record of records) {
    for (const { name, roles } of record.groups) {
      const stored = known.get(groupNameKey(name));
      if (!roles || !stored) continue;
      const lacks = roles.filter((role) => !stored.roles.includes(role));
      const adds = stored.roles.filter((role) => !roles.includes(role));
      if (lacks.length > 0) record.leaveOut('groups.roles');
      if (stored.reported || lacks.length + adds.length === 0) continue;
      stored.reported = true;
      changed.add(stored);
      record.remarks.push(difference(stored.name, lacks, adds));
    }
  }

  await desk.rememberGroups([...changed]);
  if (!dryRun && missing.length > 0) await desk.insertGroupsOnce(missing);
  return missing.length;
}

function difference(group: string, lacks: string[], adds: string[]): string {
  const list = (roles: string[]) =>
    roles.slice(0, 20).map(shown).join(', ') + (roles.length > 20 ? ', …' : '');
  return [
    `The group ${shown(group)} is already there, and keeps its roles.`,
    ...(lacks.length > 0 ? [`It does not get the file's ${list(lacks)}.`] : []),
    ...(adds.length > 0 ? [`Its new members get ${list(adds)}, which the file does not give them.`] : []),
  ].join(' ');
}
