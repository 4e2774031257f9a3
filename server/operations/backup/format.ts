// A backup is gzipped lines of JSON: a header, parts, and an end that counts them. gzip's checksum covers it all.
import { z } from 'zod';

export const FORMAT = 'gatehouse-backup';
export const FORMAT_VERSION = 1;

export const headerSchema = z.object({
  format: z.literal(FORMAT),
  version: z.literal(FORMAT_VERSION),
  /** The version of Gatehouse that made it. */
  gatehouse: z.string(),
  madeAt: z.iso.datetime(),
  migrations: z.array(z.string()),
  /** One signing key, encrypted, by which the right secret is known before anything is touched. */
  sealedKey: z.string().optional(),
});

const jobSchema = z.object({
  name: z.string(),
  id: z.string(),
  data: z.looseObject({}),
  startAfter: z.string(),
  retryLimit: z.number(),
  retryDelay: z.number(),
  retryBackoff: z.boolean(),
  retryDelayMax: z.number().optional(),
});

export const partSchema = z.union([
  /** Each value is PostgreSQL's own text for it, so nothing is rounded on the way. */
  z.object({
    table: z.string(),
    columns: z.array(z.string()),
    rows: z.array(z.array(z.string().nullable())),
  }),
  z.object({ sequence: z.string(), lastValue: z.string() }),
  /** Not as rows, because the queue's tables belong to pg-boss and change with it. */
  z.object({ jobs: z.array(jobSchema) }),
]);

export const endSchema = z.object({ parts: z.number() });

export type Header = z.output<typeof headerSchema>;
export type BackupPart = z.output<typeof partSchema>;
export type SavedJob = z.output<typeof jobSchema>;
