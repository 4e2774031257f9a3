import type { FieldProblem } from '../../kernel/refusal.ts';

export type Metadata = Record<string, unknown>;

export const MOST_METADATA_BYTES = 16 * 1024;
const DEEPEST = 20;
const LONGEST_PICTURE_URL = 2000;

export function metadataProblem(metadata: Metadata): FieldProblem | undefined {
  const problem = valueProblem(metadata, 0);
  if (problem) return problem;
  return Buffer.byteLength(JSON.stringify(metadata)) > MOST_METADATA_BYTES
    ? { id: 'metadataTooLarge', limit: MOST_METADATA_BYTES / 1024 }
    : undefined;
}

/** PostgreSQL's JSON has no room for a NUL, half a surrogate pair, or a number that JSON cannot write. */
function valueProblem(value: unknown, depth: number): FieldProblem | undefined {
  if (typeof value === 'string') return /[\0\p{Cs}]/u.test(value) ? { id: 'metadataValue' } : undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : { id: 'metadataValue' };
  if (typeof value !== 'object' || value === null) return undefined;
  if (depth === DEEPEST) return { id: 'metadataTooDeep', limit: DEEPEST };
  for (const member of Object.entries(value).flat()) {
    const problem = valueProblem(member, depth + 1);
    if (problem) return problem;
  }
  return undefined;
}

/** Gatehouse never fetches or shows a picture. Apps do, so it must be a web URL. */
export function pictureProblem(url: string): FieldProblem | undefined {
  if (url.length > LONGEST_PICTURE_URL) return { id: 'tooLong', limit: LONGEST_PICTURE_URL };
  return /^https?:\/\/[^\s\p{Cc}\p{Cs}]+$/iu.test(url) && URL.canParse(url)
    ? undefined
    : { id: 'pictureUrl' };
}
