import { DIGEST_BYTES, type FirstStep } from '../../../sign-in/methods/password/first-step.ts';
import { BadHash, shown } from '../files/faults.ts';
import { weakHash } from './weak-hashes.ts';

/** With fewer rounds than this, pbkdf2 counts as a fast hash. */
const FEWEST_ROUNDS = 10_000;
const SHORTEST_KEY = 16;

export function damagedHash(): BadHash {
  return new BadHash('The password hash is damaged, or is of a kind that is not supported.');
}

export function isHex(text: string): boolean {
  return /^([\da-f]{2})+$/i.test(text);
}

/** Node's own decoders pass over what they cannot read, which would give a hash that nothing matches. */
export function decoded(text: string, encoding: string): Buffer {
  if (encoding === 'utf8') return Buffer.from(text);
  if (encoding !== 'hex' && encoding !== 'base64')
    throw new BadHash(`The encoding ${shown(encoding)} is not known. Write utf8, hex or base64.`);
  if (text && !(encoding === 'hex' ? isHex(text) : /^[\w+/-]+={0,2}$/.test(text))) throw damagedHash();
  return Buffer.from(text, encoding);
}

/** Takes the spellings of OpenSSL, Java and .NET: `RSA-SHA256`, `SHA-256`, `sha256WithRSAEncryption`. */
export function digestNamed(name: string): string {
  const bare = name.toLowerCase().replace(/^(rsa|ssl3)-|withrsa(encryption)?$|(?<=sha1)-2$|[-_ ]/g, '');
  const digest = /^(ripemd|rmd160)$/.test(bare) ? 'ripemd160' : bare;
  if (!DIGEST_BYTES.has(digest)) throw new BadHash(`Hashes of the kind ${shown(name)} are not supported.`);
  return digest;
}

/** One digest or HMAC of the password and any salt. Text is in hexadecimal or base 64, which its length tells apart. */
export function fastHash(step: FirstStep, value: string | Buffer): string {
  const length = DIGEST_BYTES.get(step.digest ?? '') ?? 0;
  const result =
    typeof value === 'string' ? decoded(value, value.length === 2 * length ? 'hex' : 'base64') : value;
  if (result.length !== length) throw damagedHash();
  return weakHash(step, result);
}

export function pbkdf2Of(step: Omit<FirstStep, 'kind'>, key: Buffer): string {
  const { digest = '', rounds = 0, salt = Buffer.alloc(0), encoding = 'utf8' } = step;
  if (key.length < SHORTEST_KEY) throw damagedHash();
  if (rounds < FEWEST_ROUNDS || encoding !== 'utf8' || !/^sha(1|256|512)$/.test(digest))
    return weakHash({ ...step, kind: 'pbkdf2', length: key.length }, key);
  return `$pbkdf2-${digest}$i=${rounds}$${salt.toString('base64')}$${key.toString('base64')}`;
}

export function scryptOf([n, r, p]: unknown[], salt: Buffer, key: Buffer): string {
  const cost = `ln=${Math.log2(Number(n))},r=${Number(r)},p=${Number(p)}`;
  return `$scrypt$${cost}$${salt.toString('base64')}$${key.toString('base64')}`;
}
