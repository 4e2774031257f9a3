// The kinds of value that settings have. YAML and the environment both arrive as text, and these read it.
import { z } from 'zod';
import { DAY, HOUR, MINUTE, SECOND } from '../kernel/clock.ts';

export interface Rate {
  count: number;
  window: number;
}

/** What a setting's schema may say in `.meta()`. Forms, masking, encryption, the audit log and the export follow it. */
export interface SettingMarks {
  /** Encrypted when it is stored, and never shown again. */
  secret?: true;
  /** It says where the secrets beside it are sent. When it changes, they must be entered again. */
  destination?: true;
  /** A URL that may hold a secret: encrypted when it is stored, and shown whole to admins alone. */
  privateUrl?: true;
  /** Only the settings file may set it. With `paths`, a stored value may still be a URL or an `upload:`. */
  fileOnly?: true | 'paths';
}

export function marked<T extends z.ZodType>(schema: T, marks: SettingMarks): T {
  return schema.meta({ ...schema.meta(), ...marks });
}

const units: Record<string, number> = { s: SECOND, m: MINUTE, h: HOUR, d: DAY };
const LONGEST = 3650 * DAY;

function readDuration(text: string): number | undefined {
  const [, amount, unit] = /^(\d+) ?([smhd])$/.exec(text) ?? [];
  const milliseconds = Number(amount) * (units[unit ?? ''] ?? NaN);
  return milliseconds <= LONGEST ? milliseconds : undefined;
}

/** A value that `read` understands; otherwise the problem is that it `must be <expected>`. */
export function scalar<T>(
  kind: string,
  expected: string,
  read: (text: string) => T | undefined,
): z.ZodPipe<z.ZodString, z.ZodTransform<T, string>> {
  return z
    .string({ error: (issue) => (issue.input === undefined ? 'is required' : `must be ${expected}`) })
    .meta({ kind })
    .transform((text, context) => {
      const value = read(text.trim());
      if (value !== undefined) return value;
      context.addIssue(`must be ${expected}`);
      return z.NEVER;
    });
}

export function matching(pattern: RegExp, expected: string): ReturnType<typeof scalar<string>> {
  return scalar('text', expected, (value) => (pattern.test(value) ? value : undefined));
}

export function oneOf<const T extends string>(...choices: T[]): ReturnType<typeof scalar<T>> {
  return scalar(
    choices.map((choice) => `\`${choice}\``).join(', '),
    `one of: ${choices.join(', ')}`,
    (value) => choices.find((choice) => choice.toLowerCase() === value.toLowerCase()),
  );
}

export function wholeNumber(least: number, most: number): ReturnType<typeof scalar<number>> {
  return scalar('number', `a whole number from ${least} to ${most}`, (value) =>
    /^\d+$/.test(value) && Number(value) >= least && Number(value) <= most ? Number(value) : undefined,
  );
}

export const text = matching(/^\P{Cc}{1,200}$/u, 'one line of at most 200 characters');

export const path = marked(
  scalar('path', 'the path of a file or folder', (value) => value || undefined),
  { fileOnly: true },
);

export const pathOrUrl = marked(path, { fileOnly: 'paths' });

export const flag = scalar('true or false', 'true or false', (value) => {
  if (/^(true|yes|on)$/i.test(value)) return true;
  return /^(false|no|off)$/i.test(value) ? false : undefined;
});

const DURATION = 'a number with a unit (s, m, h or d), such as 15m';

export const durationOrZero = scalar('duration', `${DURATION}, up to 3650d`, readDuration);

export const duration = scalar(
  'duration',
  `${DURATION}, from 1s to 3650d`,
  (value) => readDuration(value) || undefined,
);

export const rate = scalar<Rate | 'off'>('rate', 'COUNT/DURATION, such as 10/15m, or off', (value) => {
  if (/^(off|false)$/i.test(value)) return 'off';
  const [, count, per] = /^([1-9]\d{0,8}) ?\/ ?(.+)$/.exec(value) ?? [];
  const window = readDuration(per ?? '');
  return window ? { count: Number(count), window } : undefined;
});

export function urlOf(...schemes: string[]): ReturnType<typeof scalar<string>> {
  const expected = `a URL that begins with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`;
  return scalar('URL', expected, (value) =>
    URL.canParse(value) && schemes.some((scheme) => value.toLowerCase().startsWith(`${scheme}://`))
      ? value
      : undefined,
  );
}

export const webUrl = urlOf('https', 'http');

/** Somewhere that Gatehouse itself sends requests. */
export const receiverUrl = marked(
  scalar('URL', 'an http or https URL with no user name or password in it', (value) =>
    /^https?:\/\/[^/@]+(\/|$)/i.test(value) && URL.canParse(value) ? value : undefined,
  ),
  { destination: true, privateUrl: true },
);

export const signingSecret = marked(
  matching(/^\S{16,}$/, '16 characters or more. Make one with: echo whsec_$(openssl rand -base64 32)'),
  { secret: true },
);

export const absoluteUri = scalar(
  'URI',
  'an absolute URI with no #fragment, such as https://app.example/path',
  (value) => (URL.canParse(value) && !/[#\s]/.test(value) ? value : undefined),
);

export function list<T extends z.ZodType>(item: T): z.ZodArray<T> {
  return z.array(item, { error: 'must be a list, such as [first, second]' });
}

export function section<T extends z.ZodRawShape>(shape: T): z.ZodObject<T, z.core.$strict> {
  return z.strictObject(shape, { error: 'must hold settings, each written as "name: value"' });
}

export function named<T extends z.ZodType>(value: T): z.ZodRecord<z.ZodString, T> {
  return z.record(z.string().regex(/^[a-z][\w-]{0,63}$/i), value, {
    error: ({ code }) =>
      code === 'invalid_key'
        ? 'must be a name of letters, digits, - and _'
        : 'must hold entries, each written as "name: { … }"',
  });
}

export const previousSecret = signingSecret
  .optional()
  .describe('The old secret, which signs too while you change it.');
