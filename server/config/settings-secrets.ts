import type { Problem } from './cross-checks.ts';
import type { SectionName } from './live-settings.ts';
import {
  childOf,
  formOf,
  isMapping,
  leavesOf,
  mapValues,
  nameOfPath,
  nodeOf,
  valueAt,
  type Path,
  type SettingNode,
} from './settings-tree.ts';

/** The names of the secrets that are set, such as `webhooks[0].secret`. */
export function secretsIn(section: SectionName, value: unknown): string[] {
  return leavesOf(section, value).flatMap(({ node, path }) => (node.secret ? nameOfPath(path) : []));
}

export function withoutSecrets(section: SectionName, whole: unknown): unknown {
  return mapValues(nodeOf(section), whole, (value, { secret }) => (secret ? undefined : value));
}

/** Cuts each URL that may hold a secret after its host. */
export function withoutUrlPaths(section: SectionName, whole: unknown): unknown {
  return mapValues(nodeOf(section), whole, (value, node) => (node.privateUrl ? hostOnly(value) : value));
}

export const CUT = '/…';

export function hostOnly(value: unknown): string {
  const url = URL.parse(String(value));
  return url?.href === `${url?.origin}/` ? String(value) : `${url?.origin ?? ''}${CUT}`;
}

/** A secret that was left out, and is not kept because it would go somewhere new. */
export interface DroppedSecret extends Problem {
  /** Its entry has kept its `id`, so going on without the secret is surely not what was meant. */
  missed: boolean;
}

/**
 * Puts back each secret that `given` leaves out or leaves empty, unless the settings that say where it is sent have
 * changed: whoever may edit settings must not be able to read a secret by sending it to a server of their own.
 * A secret that is null is removed.
 */
export function keepSecrets(
  section: SectionName,
  given: unknown,
  earlier: unknown,
): { value: unknown; dropped: DroppedSecret[] } {
  const dropped: DroppedSecret[] = [];

  const merge = (node: SettingNode, value: unknown, before: unknown, path: Path): unknown => {
    const form = formOf(node, value);
    const { items } = form;
    if (items && Array.isArray(value))
      return value.map((item, index) =>
        merge(items, item, sameEntry(items, value, index, before), [...path, index]),
      );
    if (form.type !== 'object' || !isMapping(value)) return value;

    const members = new Map(
      Object.entries(value).map(([key, member]) => [
        key,
        merge(childOf(form, key), member, valueAt(before, [key]), [...path, key]),
      ]),
    );
    const moved = movedBy(form, value, before);
    for (const [key, { secret }] of Object.entries(form.properties ?? {})) {
      if (!secret || ![undefined, ''].includes(members.get(key) as string)) continue;
      members.delete(key);
      const kept = valueAt(before, [key]);
      if (kept === undefined) continue;
      const message = `must be entered again, because ${moved} has changed`;
      if (moved) dropped.push({ path: [...path, key], message, missed: 'id' in value });
      else members.set(key, kept);
    }
    return Object.fromEntries(members);
  };

  return { value: merge(nodeOf(section), given, earlier, [section]), dropped };
}

/** The first of the keys that say where an entry's secrets go, whose value differs. */
function movedBy(node: SettingNode, one: unknown, other: unknown): string | undefined {
  return Object.entries(node.properties ?? {}).find(([key, child]) => {
    const read = (entry: unknown): unknown => valueAt(entry, [key]) ?? child.default;
    return child.destination && read(one) !== read(other);
  })?.[0];
}

/** Entries may be reordered. One is known by its `id`, or else by where it sends, or else by its place. */
function sameEntry(node: SettingNode, entries: unknown[], index: number, before: unknown): unknown {
  const [entry, earlier] = [entries[index], Array.isArray(before) ? (before as unknown[]) : []];
  if (node.properties?.id) return earlier.find((one) => valueAt(one, ['id']) === valueAt(entry, ['id']));
  const isStillThere = entries.some((one) => !movedBy(node, one, earlier[index]));
  return earlier.find((one) => !movedBy(node, entry, one)) ?? (isStillThere ? undefined : earlier[index]);
}
