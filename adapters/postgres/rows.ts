// Records have camelCase names and times in milliseconds. Rows have snake_case names and timestamps.
type Row = Record<string, unknown>;

export function toColumnName(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

export function toRow(record: object): Row {
  return Object.fromEntries(
    Object.entries(record).map(([name, value]) => [
      name,
      name.endsWith('At') && typeof value === 'number' ? new Date(value) : value,
    ]),
  );
}

/** Converts the query builder's rows. The result of a raw query is left as the driver gave it. */
export function fromResult(result: unknown): unknown {
  if (Array.isArray(result)) return result.map(fromResult);
  if (typeof result !== 'object' || result === null || ('rows' in result && 'command' in result))
    return result;
  const record: Row = {};
  for (const [column, value] of Object.entries(result)) {
    record[column.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase())] =
      value instanceof Date ? value.getTime() : value;
  }
  return record;
}

/** A row that came through `to_json`, where timestamps are text. */
export function fromJsonRow<T>(row: object): T {
  const dated = Object.entries(row).map(([column, value]: [string, unknown]) => [
    column,
    column.endsWith('_at') && typeof value === 'string' ? new Date(value) : value,
  ]);
  return fromResult(Object.fromEntries(dated)) as T;
}
