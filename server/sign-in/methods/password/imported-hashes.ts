import { createCipheriv, hash as digestOf, pbkdf2, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import argon2 from 'argon2';
import { excessOf, formsFor, roundsOf, runFirstStep, splitFirstStep, type FirstStep } from './first-step.ts';

/** Of two hashes with one algorithm, the one with the greater amount takes longer to check. */
export interface Work {
  algorithm: string;
  amount: number;
}

/** A password hash that has been read. Each check runs off the event loop. */
export interface Hash {
  /** Its cost, if that is more than a sign-in may take: about two seconds of one core, or 256 MiB. */
  excess?: string;
  work: Work;
  matches(password: string): Promise<boolean>;
  /** Whether `matches` ignores the end of this password. */
  truncates?(password: string): boolean;
}

/** A hash with no first step. It can take the bytes that one gives. */
interface SlowHash extends Hash {
  matches(input: string | Buffer): Promise<boolean>;
  truncates?(input: string | Buffer): boolean;
}

interface Parts {
  parameters: Map<string, string>;
  salt: Buffer;
  value: Buffer;
}

const MIB = 1024 * 1024;
const MOST_MEMORY = 256 * MIB;
const MOST_MEMORY_PASSED_OVER = 1024 * MIB;
const MOST_LANES = 16;
const MOST_BCRYPT_COST = 15;
const BCRYPT_BYTES = 72;
/** Keycloak's pbkdf2 with SHA-1 takes 1,300,000 rounds for each of four blocks. */
const MOST_PBKDF2_ROUNDS = 6_000_000;
/** Wrong passwords would match a shorter one by chance. */
const SHORTEST_VALUE = 16;
const LONGEST_HASH = 2048;

const BCRYPT = /^(bcrypt_sha256\$)?\$2[aby]\$((\d\d)\$[./A-Za-z\d]{53})$/;
const PHC = /^\$([a-z\d-]+)\$(?:(v=\d+)\$)?([^$]+)\$([\w+/-]*=*)\$([\w+/-]+=*)$/;

const readers = new Map<string, (parts: Parts) => SlowHash | undefined>([
  ['argon2d', (parts) => readArgon2(parts, argon2.argon2d)],
  ['argon2i', (parts) => readArgon2(parts, argon2.argon2i)],
  ['argon2id', (parts) => readArgon2(parts, argon2.argon2id)],
  ['pbkdf2-sha1', (parts) => readPbkdf2(parts, 'sha1', 20)],
  ['pbkdf2-sha256', (parts) => readPbkdf2(parts, 'sha256', 32)],
  ['pbkdf2-sha512', (parts) => readPbkdf2(parts, 'sha512', 64)],
  ['scrypt', readScrypt],
  ['fbscrypt', readFirebase],
]);

/** Reads bcrypt's own form, and the PHC string format for the others. Undefined if it is damaged or unknown. */
export function readHash(text: string): Hash | undefined {
  if (text.length > LONGEST_HASH) return undefined;
  const first = splitFirstStep(text);
  const slow = readSlowHash(first?.rest ?? text);
  return first && slow ? afterStep(first.step, slow) : slow;
}

function afterStep(step: FirstStep, slow: SlowHash): Hash {
  const name = [step.kind, step.digest, step.tweak].filter(Boolean).join(' ');
  const lengthened = step.kind === 'text' || step.kind === 'pepper';
  return {
    excess: excessOf(step) ?? slow.excess,
    // Only one of the two varies: a step with rounds is always followed by our own argon2id.
    work: { algorithm: `${name}, then ${slow.work.algorithm}`, amount: roundsOf(step) * slow.work.amount },
    truncates: (password) => {
      const before = step.saltFirst && step.salt ? [step.salt] : [];
      return (
        lengthened && !!slow.truncates?.(Buffer.concat([...before, Buffer.from(password, step.encoding)]))
      );
    },
    async matches(password) {
      for (const form of formsFor(step, password))
        if (await slow.matches(await runFirstStep(step, form))) return true;
      return false;
    },
  };
}

function readSlowHash(text: string): SlowHash | undefined {
  const [, prehashed, body, cost] = BCRYPT.exec(text) ?? [];
  if (body) return readBcrypt(body, Number(cost), prehashed !== undefined);

  const [, id = '', version = '', list = '', salt = '', value = ''] = PHC.exec(text) ?? [];
  const pairs = [version, ...list.split(',')].map((pair) => pair.split('=', 2) as [string, string]);
  const parts = { parameters: new Map(pairs), salt: bytes(salt), value: bytes(value) };
  return parts.value.length < SHORTEST_VALUE ? undefined : readers.get(id)?.(parts);
}

function readBcrypt(body: string, cost: number, prehashed: boolean): SlowHash | undefined {
  if (cost < 4) return undefined;
  return {
    excess:
      cost > MOST_BCRYPT_COST ? `bcrypt's cost is ${cost}; the limit is ${MOST_BCRYPT_COST}` : undefined,
    work: { algorithm: 'bcrypt', amount: 2 ** cost },
    truncates: (password) => !prehashed && Buffer.byteLength(password) > BCRYPT_BYTES,
    async matches(password) {
      const { compare } = await import('bcrypt');
      // The three versions are one algorithm, which reads 72 bytes. The library knows no 2y, and its 2a wraps at 255 bytes.
      return compare(prehashed ? digestOf('sha256', password) : password, `$2b$${body}`);
    },
  };
}

function readArgon2({ parameters, salt, value }: Parts, type: 0 | 1 | 2): SlowHash | undefined {
  const [memoryCost, timeCost, parallelism] = counts(parameters, 'm', 't', 'p');
  const version = Number(parameters.get('v') ?? 16);
  if (!memoryCost || !timeCost || !parallelism || memoryCost < 8 * parallelism) return undefined;
  if (![16, 19].includes(version) || salt.length < 8 || parameters.has('keyid') || parameters.has('data'))
    return undefined;
  const options = { type, version, memoryCost, timeCost, parallelism, salt, hashLength: value.length };
  return {
    excess: memoryExcess('argon2', memoryCost * 1024, timeCost, parallelism),
    // Lanes run side by side on as many cores as there are, so only hashes with as many lanes compare.
    work: { algorithm: `argon2 p=${parallelism}`, amount: memoryCost * timeCost },
    matches: async (password) =>
      timingSafeEqual(await argon2.hash(password, { ...options, raw: true }), value),
  };
}

function readPbkdf2({ parameters, salt, value }: Parts, digest: string, block: number): SlowHash | undefined {
  const [rounds] = counts(parameters, 'i');
  if (!rounds) return undefined;
  // Each block of the key takes every round again, and a round of SHA-512 costs about two of the others.
  const blocks = Math.ceil(value.length / block);
  const most = Math.floor(MOST_PBKDF2_ROUNDS / blocks / Math.ceil(block / 32));
  return {
    excess: rounds > most ? `pbkdf2 takes ${rounds} rounds; the limit is ${most}` : undefined,
    work: { algorithm: `pbkdf2-${digest}`, amount: rounds * blocks },
    matches: async (password) =>
      timingSafeEqual(await promisify(pbkdf2)(password, salt, rounds, value.length, digest), value),
  };
}

function readScrypt({ parameters, salt, value }: Parts): SlowHash | undefined {
  return scryptWith(counts(parameters, 'ln', 'r', 'p'), salt, value.length, (key) =>
    timingSafeEqual(key, value),
  );
}

/** Firebase encrypts the project's signer key with what scrypt derives. This is Supabase's way to write that down. */
function readFirebase({ parameters, salt, value }: Parts): SlowHash | undefined {
  const [separator, signerKey] = [bytes(parameters.get('ss')), bytes(parameters.get('sk'))];
  if (parameters.get('v') !== '1' || signerKey.length !== value.length) return undefined;
  return scryptWith(counts(parameters, 'n', 'r', 'p'), Buffer.concat([salt, separator]), 32, (key) =>
    timingSafeEqual(createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(signerKey), value),
  );
}

function scryptWith(
  [logN, r, p]: number[],
  salt: Buffer,
  length: number,
  isRight: (key: Buffer) => boolean,
): SlowHash | undefined {
  // RFC 7914 §2 bounds N by r.
  if (!logN || !r || !p || logN >= 16 * r) return undefined;
  const options = { N: 2 ** logN, r, p, maxmem: 2 * MOST_MEMORY };
  return {
    excess: memoryExcess('scrypt', 128 * r * Math.max(options.N, 4 * p), p, p),
    work: { algorithm: 'scrypt', amount: options.N * r * p },
    matches: (password) =>
      new Promise<Buffer>((resolve, reject) =>
        scrypt(password, salt, length, options, (error, key) => (error ? reject(error) : resolve(key))),
      ).then(isRight),
  };
}

function memoryExcess(name: string, memory: number, passes: number, lanes: number): string | undefined {
  const mib = Math.ceil(memory / MIB);
  if (memory > MOST_MEMORY) return `${name} takes ${mib} MiB; the limit is ${MOST_MEMORY / MIB}`;
  if (lanes > MOST_LANES) return `${name}'s parallelism is ${lanes}; the limit is ${MOST_LANES}`;
  // A pass over little memory still costs the start of its threads.
  return Math.max(memory, MIB) * passes > MOST_MEMORY_PASSED_OVER
    ? `${name} makes ${passes} passes over ${mib} MiB; the limit is ${MOST_MEMORY_PASSED_OVER / MIB} MiB in all`
    : undefined;
}

/** Zero for one that is missing or is not a whole number. */
function counts(parameters: Parts['parameters'], ...names: string[]): number[] {
  return names.map((name) => Number(/^\d+$/.exec(parameters.get(name) ?? '')?.[0] ?? 0));
}

function bytes(base64 = ''): Buffer {
  return Buffer.from(base64, 'base64');
}
