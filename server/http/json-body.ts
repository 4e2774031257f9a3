import type { z } from 'zod';
import { metadataKinds } from '../directory/users/metadata-patch.ts';
import { Refusal, type FieldProblem } from '../kernel/refusal.ts';
import type { Context } from './context.ts';

const DEEPEST = 16;

/** Refuses, naming each field that is wrong. Fields that the schema does not have are dropped, unless it is strict. */
export function readJson<Schema extends z.ZodType>(
  ctx: Context,
  schema: Schema,
  { keepNull = false } = {},
): z.output<Schema> {
  return conform(checked(parse(ctx), [], keepNull), schema);
}

/** An empty parameter counts as not given, as from a form. */
export function readQuery<Schema extends z.ZodType>(ctx: Context, schema: Schema): z.output<Schema> {
  return conform(Object.fromEntries(Object.entries(ctx.query).filter(([, value]) => value !== '')), schema);
}

function conform<Schema extends z.ZodType>(value: unknown, schema: Schema): z.output<Schema> {
  const { data, error } = schema.safeParse(value, { reportInput: true });
  if (!error) return data;
  const fields = error.issues.flatMap((issue): (readonly [string, FieldProblem])[] =>
    issue.code === 'unrecognized_keys'
      ? issue.keys.map((key) => [key, { id: 'unknownField' }] as const)
      : [[issue.path.join('.') || 'body', problemOf(issue)] as const],
  );
  throw new Refusal('VALIDATION_FAILED', { fields: Object.fromEntries(fields) });
}

function problemOf(issue: z.core.$ZodIssue): FieldProblem {
  if (issue.code === 'too_big')
    return { id: issue.origin === 'number' ? 'tooMany' : 'tooLong', limit: Number(issue.maximum) };
  return { id: issue.input === undefined ? 'missing' : 'wrongKind' };
}

function refuseBody(problem: FieldProblem, name = 'body'): never {
  throw new Refusal('VALIDATION_FAILED', { fields: { [name]: problem } });
}

function parse(ctx: Context): unknown {
  const { body } = ctx.state;
  if (!body?.length) return {};
  if (!ctx.is('application/json')) refuseBody({ id: 'notJsonType' });
  let value: unknown;
  try {
    value = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
  } catch {
    refuseBody({ id: 'notJson' });
  }
  return value;
}

/** Also leaves out members that are null, which many clients send for a field that they do not have. */
function checked(value: unknown, path: string[], keepNull: boolean): unknown {
  // Metadata has limits of its own, and a null in it means something.
  if (path.length === 1 && metadataKinds.some((kind) => kind === path[0])) return value;
  if (typeof value === 'string' && (value.includes('\0') || !value.isWellFormed()))
    refuseBody({ id: 'controlCharacter' }, path.join('.') || 'body');
  if (typeof value !== 'object' || value === null) return value;
  if (path.length >= DEEPEST) refuseBody({ id: 'tooDeep', limit: DEEPEST });
  if (Array.isArray(value))
    return value.map((item, index) => checked(item, [...path, String(index)], keepNull));
  const members = Object.entries(value).filter(([, member]) => keepNull || member !== null);
  return Object.fromEntries(
    members.map(([name, member]) => [
      checked(name, path, keepNull) as string,
      checked(member, [...path, name], keepNull),
    ]),
  );
}
