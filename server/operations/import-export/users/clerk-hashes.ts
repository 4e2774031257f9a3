import { withFirstStep } from '../../../sign-in/methods/password/first-step.ts';
import { BadHash, shown } from '../files/faults.ts';
import { damagedHash, decoded, fastHash, isHex, pbkdf2Of } from './hash-parts.ts';
import { firebaseScrypt, selfDescribing } from './hashes.ts';
import { weakHash } from './weak-hashes.ts';

const BCRYPT_LENGTH = 60;

/** A `password_digest`, by its `password_hasher`. Clerk's pbkdf2 hashers look alike, and each has its own encodings. */
export function clerkHash(text: string | undefined, name: string | undefined): string | undefined {
  if (!text) return undefined;
  const hasher = name?.toLowerCase();
  const parts = text.replace(/^\$/, '').split('$');
  const [, rounds, salt = '', value = ''] = parts;
  const pbkdf2 = (digest: string, saltIn: string, valueIn: string) =>
    pbkdf2Of({ digest, rounds: Number(rounds), salt: decoded(salt, saltIn) }, decoded(value, valueIn));
  // A salt, pepper or key comes last, and may itself hold a `$`.
  const rest = (from: number) => parts.slice(from).join('$');
  switch (hasher) {
    case undefined:
    case 'bcrypt':
    case 'argon2i':
    case 'argon2id':
    case 'bcrypt_sha256_django':
    case 'pbkdf2_sha256_django':
    case 'ldap_ssha':
    case 'phpass':
      return selfDescribing(text);
    case 'md5_phpass':
      return selfDescribing(`U${text.replace(/^U/, '')}`);
    case 'md5':
    case 'sha256':
      return fastHash({ kind: 'digest', digest: hasher }, text);
    case 'md5_salted':
    case 'sha256_salted':
      return fastHash(
        { kind: 'digest', digest: hasher.split('_')[0], salt: Buffer.from(rest(1)) },
        parts[0] ?? '',
      );
    case 'hmac_sha256_utf16_b64':
      return fastHash(
        { kind: 'hmac', digest: 'sha256', encoding: 'utf16le', key: Buffer.from(rest(2), 'utf16le') },
        parts[1] ?? '',
      );
    case 'bcrypt_peppered':
      return withFirstStep({ kind: 'pepper', key: Buffer.from(rest(3)) }, text.slice(0, BCRYPT_LENGTH));
    case 'sha512_symfony':
      return symfonyHash(Number(rounds), salt, decoded(value, 'base64'));
    case 'pbkdf2_sha1':
      return pbkdf2('sha1', isHex(salt) ? 'hex' : 'utf8', 'hex');
    case 'pbkdf2_sha256':
      return pbkdf2('sha256', 'base64', 'base64');
    case 'pbkdf2_sha512':
      return pbkdf2('sha512', 'utf8', 'hex');
    case 'pbkdf2_sha512_hex':
      return pbkdf2('sha512', 'hex', 'hex');
    case 'scrypt_firebase':
      return firebaseHash(parts);
    case 'scrypt_werkzeug':
      return selfDescribing(rest(0).replace(/^scrypt(?=\$)/, 'scrypt:32768:8:1'));
    case 'awscognito':
      throw new BadHash('The password is still in Amazon Cognito, which gives out no hashes.');
    default:
      throw new BadHash(`Hashes of the kind ${shown(hasher)} are not supported.`);
  }
}

function symfonyHash(rounds: number, salt: string, result: Buffer): string {
  if (result.length !== 64) throw damagedHash();
  return weakHash({ kind: 'symfony', digest: 'sha512', rounds, salt: Buffer.from(salt) }, result);
}

function firebaseHash(parts: string[]): string {
  const [value = '', salt = '', signerKey = '', saltSeparator = '', rounds = '', memCost = ''] = parts;
  return firebaseScrypt({ signerKey, saltSeparator, rounds, memCost }, salt, value);
}
