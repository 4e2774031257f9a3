import type { FileEntry } from './files/text.ts';
import type { Fields } from './users/fields.ts';
import { orderShownBy, type DateOrder } from './users/times.ts';

const MAY_BE_A_DATE = /["\s,;|]\d\d?[/-]\d\d?[/-]\d\d/;
const MOST_FIELDS = 1000;

/**
 * Whether a file's dates have the day or the month first. One such as 31/01/2024, anywhere in it, settles that for
 * its own column, and for the columns that have none. Where they disagree, nothing is guessed.
 */
export async function dateOrdersIn(
  text: AsyncIterable<string>,
  records: () => AsyncIterable<FileEntry<Fields>>,
): Promise<(field: string) => DateOrder | undefined> {
  const shown = new Map<string, Set<DateOrder>>();
  if (await mayHaveDates(text)) {
    for await (const { value: record } of records()) {
      for (const [field, value] of Object.entries(record?.raw ?? {})) {
        const order = typeof value === 'string' ? orderShownBy(value.trim()) : undefined;
        if (order && shown.size < MOST_FIELDS) shown.set(field, (shown.get(field) ?? new Set()).add(order));
      }
    }
  }
  const inAll = new Set([...shown.values()].flatMap((orders) => [...orders]));
  return (field) => {
    const [order, another] = shown.get(field) ?? inAll;
    return another ? undefined : order;
  };
}

/** Most files have none, and this is far quicker than to read their records. */
async function mayHaveDates(text: AsyncIterable<string>): Promise<boolean> {
  let seam = '\n';
  for await (const piece of text) {
    if (MAY_BE_A_DATE.test(seam + piece)) return true;
    seam = (seam + piece.slice(-10)).slice(-10);
  }
  return false;
}
