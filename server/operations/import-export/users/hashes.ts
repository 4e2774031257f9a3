import { readHash } from '../../../sign-in/methods/password/imported-hashes.ts';
import { BadHash } from '../files/faults.ts';
import { damagedHash, digestNamed, fastHash, isHex, pbkdf2Of } from './hash-parts.ts';
import {
  aspNetHash,
  djangoHash,
  ldapHash,
  phcPbkdf2Hash,
  phpassHash,
  werkzeugHash,
  wordPressHash,
} from './marked-hashes.ts';
import { asIfStrengthened } from './weak-hashes.ts';

/** A Firebase project's password hash parameters. */
export interface FirebaseKey {
  signerKey: string;
  saltSeparator: string;
  rounds: string;
  memCost: string;
}

const READERS = [djangoHash, phpassHash, wordPressHash, ldapHash, aspNetHash, werkzeugHash, phcPbkdf2Hash];
/** LDAP and Spring Security put a name before a hash that already says what it is. */
const LABEL = /^\{(?:crypt|bcrypt|argon2)\}(?=\$)/i;

/**
 * A hash that says what it is. Undefined for Django's mark of no password. Where the file says it instead, see
 * `hashInColumns`, `auth0CustomHash`, `clerkHash` and `clearText`.
 */
export function selfDescribing(text: string | undefined): string | undefined {
  if (text === undefined || text.startsWith('!')) return undefined;
  const bare = text.replace(LABEL, '');
  for (const read of READERS) {
    const hash = read(bare);
    if (hash !== undefined) return hash;
  }
  if (isHex(bare) && [32, 40, 64, 128].includes(bare.length))
    throw new BadHash(
      'The password hash does not say what kind it is, or whether it has a salt. Add a hash_algorithm column, with md5, sha1, sha256 or sha512.',
    );
  return bare;
}

/** Django's `password` field, where 32 hexadecimal digits are an MD5 with no salt. */
export function djangoPassword(text: string | undefined): string | undefined {
  return text?.length === 32 && isHex(text)
    ? fastHash({ kind: 'digest', digest: 'md5' }, text)
    : selfDescribing(text);
}

/** The salt and the value are in base 64. */
export function pbkdf2(digest: string, rounds: string, salt: string, value: string): string {
  const step = { digest: digestNamed(digest), rounds: Number(rounds), salt: Buffer.from(salt, 'base64') };
  return pbkdf2Of(step, Buffer.from(value, 'base64'));
}

export function firebaseScrypt(key: FirebaseKey, salt: string, value: string): string {
  return `$fbscrypt$v=1,n=${key.memCost},r=${key.rounds},p=1,ss=${key.saltSeparator},sk=${key.signerKey}$${salt}$${value}`;
}

export function base64(text: string, encoding: BufferEncoding = 'utf8'): string {
  return Buffer.from(text, encoding).toString('base64');
}

/** Refuses one that no password could match, or that would hold up other people's sign-ins. */
export function usable(text: string): string {
  const hash = readHash(asIfStrengthened(text));
  if (!hash) throw damagedHash();
  if (hash.excess) throw new BadHash(`The password hash is too expensive to check: ${hash.excess}.`);
  return text;
}
