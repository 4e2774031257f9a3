import { withFirstStep, type FirstStep } from '../../../sign-in/methods/password/first-step.ts';
import { BadHash, shown } from '../files/faults.ts';
import type { Fields } from './fields.ts';
import { damagedHash, decoded, digestNamed, fastHash, scryptOf } from './hash-parts.ts';
import { selfDescribing } from './hashes.ts';
import { ldapHash, phcPbkdf2Hash } from './marked-hashes.ts';
import { clearText } from './weak-hashes.ts';

/** A table's columns about the password, each with the other names that it goes by. */
export const HASH_COLUMNS = {
  hash: [
    'password_hash',
    'password_digest',
    'hashed_password',
    'encrypted_password',
    'user_pass',
    'user_password',
    'pass',
    'password',
  ],
  algorithm: ['hash_algorithm', 'password_algorithm', 'password_hash_algorithm'],
  salt: ['salt', 'password_salt'],
  saltPosition: ['salt_position'],
  saltEncoding: ['salt_encoding'],
  clearText: ['plain_password', 'password_plain', 'cleartext_password'],
};

const SAYS_ITS_KIND =
  /^(bcrypt|argon2\w*|scrypt|pbkdf2.*|phpass|wordpress|drupal7?|ldap|s?sha|aspnet.*|django)$/;
const PASSWORD_ENCODINGS = new Map<string, FirstStep['encoding']>([
  ['utf8', 'utf8'],
  ['utf16le', 'utf16le'],
  ['ucs2', 'utf16le'],
  // Node writes all three in the same way, and Auth0 runs on Node.
  ['latin1', 'latin1'],
  ['binary', 'latin1'],
  ['ascii', 'latin1'],
]);

/** The password in a row of anybody's table. Text is taken for a password in clear only where the table says so. */
export function hashInColumns(row: Fields): string | undefined {
  const algorithm = row.text(...HASH_COLUMNS.algorithm)?.toLowerCase();
  const clear = exactly(row, ...HASH_COLUMNS.clearText);
  if (algorithm && /^(plain|clear)(.?text)?$/.test(algorithm))
    return clearText(exactly(row, ...HASH_COLUMNS.hash) ?? clear);
  const hash = row.text(...HASH_COLUMNS.hash);
  if (!hash) return clearText(clear);
  if (!algorithm || SAYS_ITS_KIND.test(algorithm)) return selfDescribing(hash);

  const salt = exactly(row, ...HASH_COLUMNS.salt);
  const position = row.text(...HASH_COLUMNS.saltPosition);
  const encoding = row.text(...HASH_COLUMNS.saltEncoding)?.toLowerCase() ?? 'utf8';
  // A wrong guess would import well, and then match nobody's password.
  if (salt && !position)
    throw new BadHash('The password hash has a salt, so it needs salt_position: prefix or suffix.');
  const salting = salt ? { salt: decoded(salt, encoding), saltFirst: isPrefix(position) } : {};
  return fastHash({ kind: 'digest', digest: digestNamed(algorithm), ...salting }, hash);
}

/** The `custom_password_hash` of Auth0's bulk import. */
export function auth0CustomHash(custom: Fields): string | undefined {
  if (Object.keys(custom.raw).length === 0) return undefined;
  const algorithm = custom.text('algorithm')?.toLowerCase() ?? '';
  const [hash, salt] = [custom.inner('hash'), custom.inner('salt')];
  const [value = '', valueEncoding] = [hash.text('value'), hash.text('encoding')];
  const encodingName = custom.inner('password').text('encoding') ?? 'utf8';
  const encoding = PASSWORD_ENCODINGS.get(encodingName);
  if (!encoding) throw new BadHash(`The password encoding ${shown(encodingName)} is not known.`);
  const salting = { encoding, salt: bytesIn(salt), saltFirst: isPrefix(salt.text('position')) };
  const result = () => (valueEncoding ? decoded(value, valueEncoding) : value);
  const encodedFirst = (slow: string) =>
    encoding === 'utf8' ? slow : withFirstStep({ kind: 'text', encoding }, slow);

  switch (algorithm) {
    case 'argon2':
      return encodedFirst(value);
    case 'bcrypt':
      return salting.salt.length > 0 ? saltedBcrypt(salting, value) : encodedFirst(value);
    case 'scrypt': {
      const cost = [
        custom.text('cost') ?? 16384,
        custom.text('blockSize') ?? 8,
        custom.text('parallelization') ?? 1,
      ];
      const key = decoded(value, valueEncoding ?? 'hex');
      if (key.length !== Number(custom.text('keylen') ?? key.length)) throw damagedHash();
      return encodedFirst(scryptOf(cost, salting.salt, key));
    }
    case 'pbkdf2':
      return phcPbkdf2Hash(value, encoding) ?? damaged();
    case 'ldap':
      return ldapHash(value, encoding) ?? damaged();
    case 'hmac': {
      const digest = digestNamed(hash.text('digest') ?? '');
      return fastHash({ kind: 'hmac', digest, key: bytesIn(hash.inner('key')), ...salting }, result());
    }
    default:
      return fastHash({ kind: 'digest', digest: digestNamed(algorithm), ...salting }, result());
  }
}

/** bcrypt reads 72 bytes. After a long salt it would read little or none of the password, and any would match. */
function saltedBcrypt(salting: Omit<FirstStep, 'kind'> & { salt: Buffer }, hash: string): string {
  if (salting.saltFirst && salting.salt.length > 64)
    throw new BadHash(
      'The salt before the password is so long that bcrypt would ignore most of the password.',
    );
  return withFirstStep({ kind: 'text', ...salting }, hash);
}

function damaged(): never {
  throw damagedHash();
}

function bytesIn(part: Fields): Buffer {
  return decoded(exactly(part, 'value') ?? '', part.text('encoding') ?? 'utf8');
}

function isPrefix(position = 'prefix'): boolean {
  if (/^(prefix|suffix)$/i.test(position)) return position.toLowerCase() === 'prefix';
  throw new BadHash(`The salt's position is ${shown(position)}. Write prefix or suffix.`);
}

/** A space at the end of a salt or a password counts. */
function exactly(record: Fields, ...names: string[]): string | undefined {
  const value = record.value(...names);
  return typeof value === 'string' ? value : record.text(...names);
}
