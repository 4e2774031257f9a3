import { createHmac, hash as digestOf, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';

/** The length of each digest's output, in bytes. */
export const DIGEST_BYTES = new Map([
  ['md4', 16],
  ['md5', 16],
  ['ripemd160', 20],
  ['sha1', 20],
  ['sha224', 28],
  ['sha256', 32],
  ['sha384', 48],
  ['sha512', 64],
  ['whirlpool', 64],
]);

const KINDS = ['text', 'digest', 'hmac', 'pepper', 'wordpress', 'phpass', 'symfony', 'pbkdf2'] as const;
const ENCODINGS = ['utf8', 'utf16le', 'latin1'] as const;
const TWEAKS = ['md5', 'slashes'] as const;

/** What another system did to a password. Its result is the input of a slow hash: that system's own, or our argon2id. */
export interface FirstStep {
  kind: (typeof KINDS)[number];
  digest?: string;
  salt?: Buffer;
  saltFirst?: boolean;
  /** An HMAC's key, or a pepper. */
  key?: Buffer;
  /** How the password became bytes. */
  encoding?: (typeof ENCODINGS)[number];
  rounds?: number;
  /** Of pbkdf2's output. */
  length?: number;
  /** `md5`: Drupal 6's hash took the password's place. `slashes`: WordPress's form may have escaped it. */
  tweak?: (typeof TWEAKS)[number];
}

const STORED = /^\$first\$([^$]+)\$([\w+/=-]*)(\$.+)$/;
/** About two seconds of one core. */
const MOST_ROUNDS = 2 ** 19;
const MOST_PBKDF2_ROUNDS = 1_000_000;
/** Drupal's limit. Each round hashes the password again, so a longer one would cost more. */
export const LONGEST_REPEATED = 512;

/** `$first$parameters$salt`, and then the hash of the step's result. `sk` is encrypted before it is stored. */
export function withFirstStep(step: FirstStep, hash: string): string {
  const { kind, digest: d, rounds: i, length: l, encoding: e, tweak: t, saltFirst, key, salt } = step;
  const parameters = Object.entries({
    d,
    i,
    l,
    e,
    t,
    s: saltFirst ? 1 : undefined,
    sk: key?.toString('base64url'),
  });
  const list = parameters.flatMap(([name, value]) => (value ? `,${name}=${value}` : [])).join('');
  return `$first$k=${kind}${list}$${salt?.toString('base64url') ?? ''}${hash}`;
}

/** Undefined if the text has no first step, or a damaged one. */
export function splitFirstStep(text: string): { step: FirstStep; rest: string } | undefined {
  const [, list, salt = '', rest = ''] = STORED.exec(text) ?? [];
  if (!list) return undefined;
  const given = new Map(list.split(',').map((pair) => pair.split('=', 2) as [string, string]));
  const count = (name: string) => Number(/^[1-9]\d{0,11}$/.exec(given.get(name) ?? '')?.[0]) || undefined;
  const kind = KINDS.find((one) => one === given.get('k'));
  const encoding = ENCODINGS.find((one) => one === (given.get('e') ?? 'utf8'));
  if (!kind || !encoding) return undefined;
  const step: FirstStep = {
    kind,
    encoding,
    digest: given.get('d'),
    salt: Buffer.from(salt, 'base64'),
    saltFirst: given.has('s'),
    key: Buffer.from(given.get('sk') ?? '', 'base64'),
    rounds: count('i'),
    length: count('l'),
    tweak: TWEAKS.find((one) => one === given.get('t')),
  };
  return isWhole(step) ? { step, rest } : undefined;
}

function isWhole({ kind, digest = '', rounds, length }: FirstStep): boolean {
  if (kind === 'text' || kind === 'pepper' || kind === 'wordpress') return true;
  if (kind === 'digest' || kind === 'hmac') return DIGEST_BYTES.has(digest);
  if (kind === 'pbkdf2') return DIGEST_BYTES.has(digest) && !!rounds && !!length;
  return ['md5', 'sha512'].includes(digest) && !!rounds;
}

/** How many times the step runs its digest. */
export function roundsOf({ rounds = 1, length = 1, digest = '' }: FirstStep): number {
  return rounds * Math.ceil(length / (DIGEST_BYTES.get(digest) ?? 1));
}

export function excessOf(step: FirstStep): string | undefined {
  // Whirlpool is several times slower than the others.
  const most = step.kind === 'pbkdf2' && step.digest !== 'whirlpool' ? MOST_PBKDF2_ROUNDS : MOST_ROUNDS;
  return roundsOf(step) > most
    ? `${step.kind} takes ${roundsOf(step)} rounds; the limit is ${most}`
    : undefined;
}

/** Each text that the old system may have hashed. Their number does not depend on the password, so neither does the time. */
export function formsFor({ tweak }: FirstStep, password: string): string[] {
  if (tweak === 'md5') return [digestOf('md5', password)];
  return tweak === 'slashes' ? [password, password.trim().replace(/['"\\]/g, '\\$&')] : [password];
}

export async function runFirstStep(step: FirstStep, password: string): Promise<Buffer> {
  const { kind, digest = '', salt = Buffer.alloc(0), key = Buffer.alloc(0), encoding = 'utf8' } = step;
  // Latin-1 would keep only the low byte of any other character, and so let other passwords match.
  const fits = encoding !== 'latin1' || !/[\u0100-\uffff]/.test(password);
  const bytes = Buffer.from(password, fits ? encoding : 'utf8');
  if (kind === 'pbkdf2') return onThread(step, bytes);
  if (kind === 'phpass' || kind === 'symfony')
    return onThread(step, bytes.length > LONGEST_REPEATED ? randomBytes(LONGEST_REPEATED) : bytes);

  const salted = Buffer.concat(step.saltFirst ? [salt, bytes] : [bytes, salt]);
  if (kind === 'text') return salted;
  if (kind === 'pepper') return Buffer.concat([salted, key]);
  if (kind === 'wordpress')
    return Buffer.from(createHmac('sha384', 'wp-sha384').update(bytes).digest('base64'));
  if (isRetired(digest)) return onThread(step, salted);
  return kind === 'hmac'
    ? createHmac(digest, key).update(salted).digest()
    : digestOf(digest, salted, 'buffer');
}

/** OpenSSL 3 no longer offers these. */
export function isRetired(digest: string): boolean {
  return digest === 'md4' || digest === 'whirlpool';
}

/** A thread for each check. A user's hash is checked until their first sign-in, so none is worth keeping. */
async function onThread(step: FirstStep, input: Buffer): Promise<Buffer> {
  const url = new URL('first-step-thread.js', import.meta.url);
  const worker = new Worker(url, { execArgv: [], workerData: { step, input } });
  const [result] = (await once(worker, 'message')) as [Uint8Array];
  return Buffer.from(result);
}
