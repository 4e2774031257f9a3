import { hash as digestOf, pbkdf2Sync } from 'node:crypto';
import { parentPort, workerData } from 'node:worker_threads';
import { isRetired, LONGEST_REPEATED, type FirstStep } from './first-step.ts';

const { step, input } = workerData as { step: FirstStep; input: Uint8Array };
const { kind, digest = '', rounds = 1, length = 0, salt = new Uint8Array(), key = new Uint8Array() } = step;

/** Each round hashes the last result and then `tail`. The password is in it, so a filler evens out the time. */
function repeated(first: Uint8Array, tail: Uint8Array, times: number): Buffer {
  let result = digestOf(digest, first, 'buffer');
  const text = Buffer.concat([result, tail]);
  const filler = Buffer.alloc(LONGEST_REPEATED - input.length);
  for (let round = 0; round < times; round++) {
    result.copy(text);
    result = digestOf(digest, text, 'buffer');
    digestOf(digest, filler);
  }
  return result;
}

async function withRetiredDigest(): Promise<Uint8Array> {
  const { createHMAC, createMD4, createWhirlpool, pbkdf2 } = await import('hash-wasm');
  const hashFunction = digest === 'md4' ? createMD4() : createWhirlpool();
  if (kind === 'pbkdf2')
    return pbkdf2({
      password: input,
      salt,
      iterations: rounds,
      hashLength: length,
      hashFunction,
      outputType: 'binary',
    });
  const hasher = await (kind === 'hmac' ? createHMAC(hashFunction, key) : hashFunction);
  return hasher.init().update(input).digest('binary');
}

async function run(): Promise<Uint8Array> {
  if (isRetired(digest)) return withRetiredDigest();
  if (kind === 'pbkdf2') return pbkdf2Sync(input, salt, rounds, length, digest);
  // Drupal cuts its hash short, and 32 bytes of it are whole.
  if (kind === 'phpass') return repeated(Buffer.concat([salt, input]), input, rounds).subarray(0, 32);
  const salted = Buffer.concat(salt.length > 0 ? [input, Buffer.from('{'), salt, Buffer.from('}')] : [input]);
  return repeated(salted, salted, rounds - 1);
}

parentPort?.postMessage(Uint8Array.from(await run()));
