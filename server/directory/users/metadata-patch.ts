import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { FieldProblem } from '../../kernel/refusal.ts';
import type { Account } from './account.ts';
import { metadataProblem, pictureProblem, type Metadata } from './metadata.ts';

export const metadataKinds = ['appMetadata', 'userMetadata'] as const;
export type MetadataKind = (typeof metadataKinds)[number];

/** What is left out stays as it is. Null removes the picture, or empties the object. */
export interface MetadataPatch extends Partial<Record<MetadataKind, Metadata | null>> {
  picture?: string | null;
}

export function isJsonObject(value: unknown): value is Metadata {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Not `z.record`, which would drop a key named `__proto__`. */
export const metadataSchema = z
  .unknown()
  .refine(isJsonObject)
  .meta({ type: 'object', additionalProperties: true }) as z.ZodType<Metadata, Metadata>;

/** RFC 7396 §2. A Map, so that no key is special. */
function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isJsonObject(patch)) return patch;
  const members = new Map(Object.entries(isJsonObject(target) ? target : {}));
  for (const [name, value] of Object.entries(patch)) {
    if (value === null) members.delete(name);
    else members.set(name, mergePatch(members.get(name), value));
  }
  return Object.fromEntries(members);
}

/** The values that the patch changes, and what is wrong with them. */
export function applyMetadataPatch(
  patch: MetadataPatch,
  before: Account,
): {
  changes: Partial<Pick<Account, keyof MetadataPatch>>;
  problems: Record<string, FieldProblem | undefined>;
} {
  const { changes, problems }: ReturnType<typeof applyMetadataPatch> = { changes: {}, problems: {} };
  const picture = patch.picture === undefined ? before.picture : patch.picture?.trim() || null;
  if (picture !== before.picture) {
    changes.picture = picture;
    problems.picture = picture === null ? undefined : pictureProblem(picture);
  }
  for (const kind of metadataKinds) {
    const given = patch[kind];
    if (given === undefined) continue;
    // The patch's depth is checked before it is walked. Only the size of the result counts.
    problems[kind] = metadataProblem(given ?? {});
    if (problems[kind] && problems[kind].id !== 'metadataTooLarge') continue;
    const after = (mergePatch(before[kind], given) ?? {}) as Metadata;
    problems[kind] = metadataProblem(after);
    if (!isDeepStrictEqual(after, before[kind])) changes[kind] = after;
  }
  return { changes, problems };
}
