// A stored section may stop being valid: it was saved by a later release, or under another GATEHOUSE_SECRET. Its
// defaults could switch a protection off, so as much of it as possible stays in force, and the rest fails closed.
import { newSecret } from '../kernel/secrets.ts';
import type { Problem } from './cross-checks.ts';
import type { SectionName } from './live-settings.ts';
import { readSection } from './settings-section.ts';
import { isMapping, nodeAt, nodeOf, valueAt, type Path } from './settings-tree.ts';

/** For a section with a wrong value, where a default could let more people in, or delete something. */
const CAUTIOUS: Record<string, object> = {
  registration: { enabled: 'false' },
  dynamic_registration: { enabled: 'false' },
  metadata_documents: { enabled: 'false' },
  oauth: { dpop_nonces: 'true' },
  sign_in: { require_factor: 'true' },
  audit: { keep: '3650d' },
};

const STAND_IN_HOST = 'unreadable.invalid';

/** `lost` are the secrets and URLs that cannot be decrypted. Gives what the code reads. */
export function salvage(section: SectionName, stored: unknown, lost: Path[]): unknown {
  const whole: Record<string, unknown> = { [section]: structuredClone(stored) };
  const replaced = new Set<string>();

  /** A hook or a sender stays on and fails, so that its `on_error` decides. */
  const standIn = (path: Path): boolean => {
    const { secret, privateUrl } = nodeAt(nodeOf(section), path.slice(1));
    if ((!secret && !privateUrl) || replaced.has(path.join())) return false;
    replaced.add(path.join());
    return put(whole, path, secret ? newSecret() : `https://${STAND_IN_HOST}/${replaced.size}`);
  };

  lost.forEach(standIn);
  let read = readSection(section, whole[section]);
  if (read.problems.length > 0 && section in CAUTIOUS)
    whole[section] = { ...(isMapping(stored) && stored), ...CAUTIOUS[section] };
  for (;;) {
    read = readSection(section, whole[section]);
    const [problem] = read.problems;
    if (!problem) return unreachable(read.parsed);
    if (!standIn(problem.path)) remove(whole, problem);
  }
}

/** Nothing is sent for a URL with this scheme, not even a DNS query. */
function unreachable(value: unknown): unknown {
  if (typeof value === 'string')
    return value.replace(`https://${STAND_IN_HOST}/`, 'unreadable://unreadable/');
  if (Array.isArray(value)) return value.map(unreachable);
  if (!isMapping(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, unreachable(member)]));
}

function put(whole: unknown, path: Path, value: unknown): boolean {
  const holder = valueAt(whole, path.slice(0, -1));
  return isMapping(holder) && Reflect.set(holder, path.at(-1) ?? '', value);
}

/** An entry of a list goes whole, since one of its keys may be what limits it, as a provider's `domain` does. */
function remove(whole: Record<string, unknown>, problem: Problem): void {
  const entry = problem.path.findIndex((step) => typeof step === 'number');
  let path = entry === -1 ? problem.path : problem.path.slice(0, entry + 1);
  while (path.length > 1 && valueAt(whole, path) === undefined) path = path.slice(0, -1);
  const holder = valueAt(whole, path.slice(0, -1));
  if (Array.isArray(holder)) holder.splice(Number(path.at(-1)), 1);
  else Reflect.deleteProperty(holder as object, path.at(-1) ?? '');
}
