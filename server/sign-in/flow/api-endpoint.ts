import type { z } from 'zod';
import type { Client } from '../../config/client.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Words } from '../../services/i18n/words.ts';
import { deviceNames } from '../../services/notifications/notice.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Flow } from './flows.ts';
import { placeView, type Place } from './views.ts';
import type * as schemas from './api-schemas.ts';

/** One request to /v1/auth, from a client that may use it. `web/` makes it, so a sign-in method needs no HTTP. */
export interface ApiCall {
  client: Client;
  caller: Caller;
  words: Words;
  /** The `:id` in the endpoint's path. */
  id: string;
  /** The one in the body, or in the cookie of a `cookie` client. */
  deviceToken: string | undefined;
  /** Signs in if the flow requires nothing more, and otherwise refuses with what it requires. */
  conclude(flow: Flow): Promise<z.input<typeof schemas.signedIn>>;
  /** The bearer token's session, if it may manage its account. */
  ownSession(): Promise<LiveSession>;
}

export interface ApiEndpoint<Call = ApiCall, Body = z.ZodObject, Answer = z.ZodType> {
  method?: 'get' | 'patch' | 'delete';
  /** Under /v1/auth. */
  path: string;
  /** By default the path in camel case. */
  operationId?: string;
  summary: string;
  bearer?: 'required' | 'optional';
  body?: Body;
  status?: 201;
  answer: Answer;
  handle(call: Call, body: z.output<Body>): Promise<z.input<Answer>>;
}

/** The handler gets the checked body, and the compiler holds its answer to the schema. */
export function apiEndpoint<Body extends z.ZodObject, Answer extends z.ZodType, Call = ApiCall>(
  endpoint: ApiEndpoint<Call, Body, Answer>,
): ApiEndpoint<Call> {
  return endpoint;
}

export function required<T>(value: T | undefined, name: string): T {
  if (value === undefined) throw new Refusal('VALIDATION_FAILED', { fields: { [name]: { id: 'missing' } } });
  return value;
}

/** The answer that lists a user's sessions or devices. */
export function listPlaces(
  words: Words,
  all: Place[],
  currentId: string | null,
): z.input<typeof schemas.places> {
  const items = all.map((one) => ({
    ...placeView(one),
    current: one.id === currentId,
    name: words.device(deviceNames(one.userAgent)),
  }));
  return { items };
}
