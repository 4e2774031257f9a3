import { z } from 'zod';
import type { RouteContext } from '../../http/context.ts';
import { readJson, readQuery } from '../../http/json-body.ts';
import type { Operation } from '../../http/openapi.ts';
import type { Caller } from '../../kernel/caller.ts';
import { LARGEST_PAGE, PAGE_SIZE } from '../lists.ts';

export interface AdminEndpoint extends Operation {
  handle(ctx: RouteContext, caller: Caller): Promise<unknown>;
}

interface Call<Body, Query> {
  /** The path's parameters. */
  id: string;
  itemId: string;
  body: Body;
  query: Query;
  caller: Caller;
  /** For a header, or a parameter of another name. */
  ctx: RouteContext;
}

type Route = `${'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE'} ${string}`;

interface Spec<Body, Query, Answer> extends Pick<Operation, 'operationId' | 'summary' | 'status'> {
  body?: Body;
  query?: Query;
  answer: Answer;
}

/** The route's path is under /v1/admin. The compiler holds the handler's answer to the schema. */
export function endpoint<Body extends z.ZodObject, Query extends z.ZodObject, Answer extends z.ZodType>(
  route: Route,
  spec: Spec<Body, Query, Answer>,
  handler: (call: Call<z.output<Body>, z.output<Query>>) => Promise<z.input<Answer>> | z.input<Answer>,
): AdminEndpoint {
  const [method = '', path] = route.split(' ');
  return {
    ...spec,
    method: method.toLowerCase() as Operation['method'],
    path: `/v1/admin/${path}`,
    bearer: 'admin',
    handle: async (ctx, caller) =>
      handler({
        id: ctx.params.id ?? '',
        itemId: ctx.params.itemId ?? '',
        // In a change, null removes a value.
        body: (spec.body ? readJson(ctx, spec.body, { keepNull: method !== 'POST' }) : {}) as z.output<Body>,
        query: readQuery(ctx, spec.query ?? z.strictObject({})) as z.output<Query>,
        caller,
        ctx,
      }),
  };
}

export const filter = z.string().max(300).optional();

export const paging = {
  cursor: z.string().max(2000).optional().describe('The `nextCursor` of the previous page.'),
  limit: z.coerce.number().int().min(1).max(LARGEST_PAGE).optional().describe(`By default ${PAGE_SIZE}.`),
};

export function listed<T extends z.ZodType>(
  item: T,
): z.ZodObject<{ items: z.ZodArray<T>; nextCursor: z.ZodNullable<z.ZodString> }> {
  return z.object({ items: z.array(item), nextCursor: z.string().nullable() });
}

/** For a list that is never long. */
export function whole<T>(items: T[]): { items: T[]; nextCursor: null } {
  return { items, nextCursor: null };
}

export const done = z.object({ message: z.string() });

export function saying(message: string): () => { message: string } {
  return () => ({ message });
}

export function about<Answer>(
  operationId: string,
  summary: string,
  answer: Answer,
): Spec<never, never, Answer> {
  return { operationId, summary, answer };
}
