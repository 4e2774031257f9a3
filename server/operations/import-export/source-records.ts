import { BadRecord } from '../../kernel/bad-record.ts';
import type { FileEntry } from './files/text.ts';
import type { Source } from './source.ts';
import type { ImportDesk, Part } from './tables.ts';
import { Fields } from './users/fields.ts';

const MOST_IN_A_BATCH = 500;
const LARGEST_BATCH = 2 * 1024 * 1024;

/** One user's record, and the part from another file that belongs to it. */
export type Found = FileEntry<Fields> & { source: Source; part?: Found; isWrapper?: boolean };

type Kind = 'part' | 'profile' | 'unreadable';

/** Every record of the files, in batches. Parts are put aside first, so the order of the files does not matter. */
export async function* recordsIn(sources: Source[], desk: ImportDesk): AsyncGenerator<Found[]> {
  const unpacked = ({ source, line, json }: Part): Found => ({
    source: sources[source] as Source,
    line,
    size: json.length,
    value: new Fields(JSON.parse(json) as Fields['raw']),
  });
  // An unreadable line may be somebody's other half. Half an account would stay so, since no later run changes it.
  const lost = { part: false, profile: false };
  const held = ({ source, line }: Found, half: string): Found => ({
    source,
    line,
    size: 0,
    fault: `Its ${half} was not found, and may be on a line that could not be read. Fix or remove that line.`,
  });

  for (const [index, source] of sources.entries()) {
    if (!source.format.join) continue;
    const seen = new Set<Kind>();
    for await (const batch of inBatches(source.records())) {
      const parts: Part[] = [];
      for (const { line, value } of batch) {
        const kind = kindOf(source, value);
        seen.add(kind);
        if (kind === 'part')
          parts.push({
            id: joinId(source, value) ?? '',
            source: index,
            line,
            json: JSON.stringify(value?.raw),
          });
      }
      const fault = 'An earlier line has a hash for the same id, and that one is used.';
      yield (await desk.keepParts(parts)).map(({ line }) => ({ source, line, size: 0, fault }));
    }
    for (const half of ['part', 'profile'] as const) lost[half] ||= seen.has('unreadable') && seen.has(half);
  }

  for (const source of sources) {
    const { join } = source.format;
    for await (const all of inBatches(source.records())) {
      const batch = all.filter(({ value }) => kindOf(source, value) !== 'part');
      const ids = batch.map(({ value }) => joinId(source, value) ?? '');
      const parts = new Map((join ? await desk.takeParts(ids) : []).map((part) => [part.id, unpacked(part)]));
      yield batch.map((entry, index) => {
        const id = ids[index] ?? '';
        const found = { ...entry, source, part: parts.get(id) };
        return lost.part && !found.part && join?.hasPart(id) ? held(found, 'password hash') : found;
      });
    }
    yield* inBatches(wrappersOf(source));
  }

  async function* left(): AsyncGenerator<Found> {
    for await (const part of desk.partsLeft())
      yield lost.profile ? held(unpacked(part), 'profile') : unpacked(part);
  }
  yield* inBatches(left());
}

/** What stands around the users is read too, so that it is imported or reported. */
function* wrappersOf(source: Source): Generator<Found> {
  for (const {
    line,
    size,
    wrapper,
    value = { '(unreadable JSON around the users)': true },
  } of source.wrappers) {
    const fields = new Fields(value);
    fields.value('users');
    yield { source, line, size, wrapper, value: fields, isWrapper: true };
  }
}

function kindOf(source: Source, record: Fields | undefined): Kind {
  if (!record) return 'unreadable';
  return source.format.join?.isPart(record) && joinId(source, record) ? 'part' : 'profile';
}

/** A record whose id is bad joins nothing, and is reported when it is read. */
function joinId({ format }: Source, record: Fields | undefined): string | undefined {
  try {
    return /^[ -~]{1,255}$/.exec((record && format.join?.idOf(record)) ?? '')?.[0];
  } catch (error) {
    if (error instanceof BadRecord) return undefined;
    throw error;
  }
}

async function* inBatches<T extends { size: number }>(
  items: AsyncIterable<T> | Iterable<T>,
): AsyncGenerator<T[]> {
  let [batch, size] = [[] as T[], 0];
  for await (const item of items) {
    size += item.size;
    if (batch.push(item) < MOST_IN_A_BATCH && size < LARGEST_BATCH) continue;
    yield batch;
    [batch, size] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}
