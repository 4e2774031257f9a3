import type { SectionName } from './live-settings.ts';
import { hostOnly } from './settings-secrets.ts';
import { leavesOf, nameOfPath, nodeOf, withDefaults, withJsonTypes, type Leaf } from './settings-tree.ts';

const LONGEST_VALUE = 200;
const MOST_CHANGES = 100;

/** For the audit log: the name of each setting that differs, and a line with its old and new value. It holds no secret. */
export function sectionChanges(
  section: SectionName,
  before: unknown,
  after: unknown,
): { changed: string[]; changes: string[] } {
  const [old, now] = [byName(section, before), byName(section, after)];
  const changed = [...new Set([...now.keys(), ...old.keys()])].filter(
    (name) => JSON.stringify(old.get(name)?.value) !== JSON.stringify(now.get(name)?.value),
  );
  const changes = changed.map((name) => {
    const [from, to] = [old.get(name), now.get(name)];
    if ((from ?? to)?.node.secret) return `${name}: ${!to ? 'removed' : from ? 'replaced' : 'set'}`;
    return `${name}: ${shown(from)} → ${shown(to)}`;
  });
  const more = changed.length > MOST_CHANGES ? [`and ${changed.length - MOST_CHANGES} more`] : [];
  return { changed: changed.slice(0, MOST_CHANGES), changes: [...changes.slice(0, MOST_CHANGES), ...more] };
}

/** A list of single values counts as one setting. */
function byName(section: SectionName, value: unknown): Map<string, Leaf> {
  const node = nodeOf(section);
  const found = new Map<string, Leaf>();
  for (const leaf of leavesOf(section, withJsonTypes(node, withDefaults(node, value)))) {
    const inList = typeof leaf.path.at(-1) === 'number';
    const name = nameOfPath(inList ? leaf.path.slice(0, -1) : leaf.path);
    if (!found.has(name)) found.set(name, inList ? { ...leaf, value: [] } : leaf);
    if (inList) (found.get(name)?.value as unknown[]).push(leaf.value);
  }
  return found;
}

function shown(leaf: Leaf | undefined): string {
  if (!leaf) return '(none)';
  const value = leaf.node.privateUrl ? hostOnly(leaf.value) : leaf.value;
  const text = [...(typeof value === 'string' ? value : JSON.stringify(value))];
  const cut = text.slice(0, LONGEST_VALUE).join('') + (text.length > LONGEST_VALUE ? '…' : '');
  return cut.replace(/[\p{Cc}\p{Cs}]/gu, '\uFFFD');
}
