import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { BusboyHeaders, BusboyInstance } from '@fastify/busboy';
import { Refusal } from '../kernel/refusal.ts';
import { allowSlowBody } from './body-deadline.ts';
import type { Context, RouteContext, Router } from './context.ts';

export const MIB = 1024 * 1024;

export interface UploadLimits {
  /** Of one file, in bytes. */
  mostBytes: number;
  /** Of all files together, if that is less than each could have. */
  mostBytesInAll?: number;
  mostFiles: number;
}

export interface IncomingFile {
  field: string;
  /** As the sender gave it, without any folder. */
  name: string;
  /** It fails if the upload does. Read it to its end, or throw. */
  bytes: Readable;
}

/** The form's other fields have the limit of any form, and the headers of its parts as much again. */
const MOST_FIELD_BYTES = 64 * 1024;
const BESIDES_FILES = 2 * MOST_FIELD_BYTES;
const LONGEST_NAME = 200;
const ROUTE_NAME = 'upload ';

/** A route that reads a multipart body itself, once it knows who is calling. */
export function uploadRoute(
  router: Router,
  path: string,
  handler: (ctx: RouteContext) => Promise<void>,
): void {
  router.register(path, ['POST'], handler, { name: ROUTE_NAME + path });
}

export function isMultipart(ctx: Context): boolean {
  return !!ctx.is('multipart/form-data');
}

export function isUploadTo(router: Router, ctx: Context): boolean {
  return (
    isMultipart(ctx) &&
    router.match(ctx.path, ctx.method).pathAndMethod.some(({ name }) => name?.startsWith(ROUTE_NAME))
  );
}

/**
 * Puts the fields in `ctx.state.form` as they arrive, and gives each file to `take`, one at a time. So a CSRF token
 * that stands before the files can be checked before any is kept. An empty file input gives no file.
 */
export async function receiveFiles(
  ctx: Context,
  limits: UploadLimits,
  take: (file: IncomingFile) => Promise<void>,
): Promise<void> {
  if (!isMultipart(ctx)) return;
  const { req: request } = ctx;
  const { mostBytes, mostFiles, mostBytesInAll = mostBytes * mostFiles } = limits;
  const parser = await parserFor(ctx, limits);
  allowSlowBody(request);

  const { promise: over, resolve } = Promise.withResolvers<void>();
  const streams: Readable[] = [];
  let [taken, received, fieldBytes, fileBytes] = [Promise.resolve(), 0, 0, 0];
  let failure: Error | undefined;
  const fail = (error: unknown): void => {
    failure ??= error as Error;
    resolve();
    // The rest is read and dropped: a browser shows no answer until it has sent everything.
    request.unpipe(parser).resume();
    for (const stream of streams) stream.destroy(failure);
  };
  const tooLargeInAll = (): Refusal => tooLarge(limits.mostBytesInAll ?? mostBytes);

  parser.on('field', (name: string | undefined = '', value, _, cutShort) => {
    fieldBytes += name.length + Buffer.byteLength(value) + 2;
    if (cutShort || fieldBytes > MOST_FIELD_BYTES) fail(new Refusal('PAYLOAD_TOO_LARGE'));
    else if (`${name}${value}`.includes('\0')) fail(new Refusal('BAD_REQUEST', { reason: 'nul' }));
    else if (!failure) ctx.state.form.append(name, value);
  });
  parser.on('file', (field: string | undefined = '', bytes, given: string | undefined) => {
    bytes.on('error', () => fail(malformed()));
    bytes.on('limit', () => fail(tooLarge(mostBytes, field)));
    streams.push(bytes);
    if (!given || failure) return void bytes.resume();
    const name = given.replace(/\p{C}/gu, '').slice(-LONGEST_NAME).toWellFormed();
    taken = taken
      .then(async () => {
        if (failure) return;
        await take({ field, name, bytes });
        fileBytes += bytes.bytesRead;
        if (fileBytes > mostBytesInAll) throw tooLargeInAll();
      })
      .catch(fail);
  });
  parser.on('filesLimit', () =>
    fail(new Refusal('PAYLOAD_TOO_LARGE', { reason: 'files', limit: mostFiles })),
  );
  parser.on('error', () => fail(malformed())).on('finish', resolve);
  finished(request).catch(() => fail(malformed()));

  request.pipe(parser);
  request.on('data', ({ length }: Buffer) => {
    if (!failure && (received += length) > mostBytesInAll + BESIDES_FILES) fail(tooLargeInAll());
  });
  if (ctx.request.length > mostBytesInAll + BESIDES_FILES) fail(tooLargeInAll());
  await over;
  await taken;
  if (failure) throw failure;
}

async function parserFor(ctx: Context, { mostBytes, mostFiles }: UploadLimits): Promise<BusboyInstance> {
  const { Busboy } = await import('@fastify/busboy');
  const limits = { fileSize: mostBytes, files: mostFiles, fieldSize: MOST_FIELD_BYTES, headerSize: 8 * 1024 };
  try {
    return new Busboy({ headers: ctx.req.headers as BusboyHeaders, limits });
  } catch {
    throw malformed();
  }
}

function malformed(): Refusal {
  return new Refusal('BAD_REQUEST', { reason: 'upload' });
}

function tooLarge(bytes: number, field?: string): Refusal {
  const limit = bytes / MIB;
  const fields = field ? { [field]: { id: 'fileTooLarge', limit } } : undefined;
  return new Refusal('PAYLOAD_TOO_LARGE', { reason: 'upload', limit, fields });
}
