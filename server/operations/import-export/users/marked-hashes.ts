import { DIGEST_BYTES, withFirstStep, type FirstStep } from '../../../sign-in/methods/password/first-step.ts';
import { damagedHash, decoded, digestNamed, fastHash, isHex, pbkdf2Of, scryptOf } from './hash-parts.ts';
import { clearText, weakHash } from './weak-hashes.ts';

const PHPASS = /^(U?)\$([PHS])\$([./\dA-Za-z])([^$]{8})([./\dA-Za-z]+)$/;
const PHPASS_DIGITS = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const ASP_NET_DIGESTS = ['sha1', 'sha256', 'sha512'];

/** WordPress before 6.8 and phpBB (`$P$`, `$H$`), and Drupal 7 (`$S$`, after a `U` for a user from Drupal 6). */
export function phpassHash(text: string): string | undefined {
  const [, upgraded, mark, cost = '', salt = '', checksum = ''] = PHPASS.exec(text) ?? [];
  if (!mark) return undefined;
  const logRounds = PHPASS_DIGITS.indexOf(cost);
  if (logRounds < 7 || logRounds > 30 || checksum.length !== (mark === 'S' ? 43 : 22)) throw damagedHash();
  const step: FirstStep = {
    kind: 'phpass',
    digest: mark === 'S' ? 'sha512' : 'md5',
    rounds: 2 ** logRounds,
    salt: Buffer.from(salt),
    tweak: upgraded ? 'md5' : mark === 'P' ? 'slashes' : undefined,
  };
  return weakHash(step, phpassBytes(checksum));
}

/** Its base 64 has the lowest bits first. */
function phpassBytes(text: string): Buffer {
  const number = [...text].reduceRight((sum, digit) => sum * 64n + BigInt(PHPASS_DIGITS.indexOf(digit)), 0n);
  const bytes = Array.from(
    { length: Math.floor((text.length * 6) / 8) },
    (_, at) => (number >> BigInt(8 * at)) & 255n,
  );
  return Buffer.from(bytes.map(Number));
}

/** From WordPress 6.8, bcrypt is given an HMAC of the password. */
export function wordPressHash(text: string): string | undefined {
  return text.startsWith('$wp$2')
    ? withFirstStep({ kind: 'wordpress', tweak: 'slashes' }, text.slice(3))
    : undefined;
}

/** RFC 2307's `userPassword`: the digest of the password and the salt, followed by the salt. */
export function ldapHash(text: string, encoding?: FirstStep['encoding']): string | undefined {
  const [, clear] = /^\{(?:CLEARTEXT|CLEAR|PLAIN)\}(.+)$/is.exec(text) ?? [];
  if (clear) return clearText(clear);
  const [, salted, name, body = ''] = /^\{(S?)(MD5|SHA(?:-?(?:1|224|256|384|512))?)\}(.+)$/i.exec(text) ?? [];
  if (!name) return undefined;
  const digest = digestNamed(/^sha$/i.test(name) ? 'sha1' : name);
  const bytes = decoded(body, 'base64');
  const length = salted ? DIGEST_BYTES.get(digest) : bytes.length;
  return fastHash(
    { kind: 'digest', digest, encoding, salt: bytes.subarray(length) },
    bytes.subarray(0, length),
  );
}

/** ASP.NET Identity's base 64. The first byte is 0 in version 2, and 1 in version 3, whose header follows. */
export function aspNetHash(text: string): string | undefined {
  if (!/^A[A-Za-z\d+/]{59,}=*$/.test(text) || isHex(text)) return undefined;
  const bytes = Buffer.from(text, 'base64');
  if (bytes[0] === 0 && bytes.length === 49)
    return pbkdf2Of({ digest: 'sha1', rounds: 1000, salt: bytes.subarray(1, 17) }, bytes.subarray(17));
  const digest = ASP_NET_DIGESTS[bytes.readUInt32BE(1)];
  if (bytes[0] !== 1 || !digest) return undefined;
  const keyAt = 13 + bytes.readUInt32BE(9);
  return pbkdf2Of(
    { digest, rounds: bytes.readUInt32BE(5), salt: bytes.subarray(13, keyAt) },
    bytes.subarray(keyAt),
  );
}

/** Its salts are literal text. */
export function djangoHash(text: string): string | undefined {
  const [kind = '', ...parts] = text.split('$');
  if (kind === 'argon2') return `$${parts.join('$')}`;
  if (kind === 'bcrypt') return parts.join('$');
  if ((kind === 'md5' || kind === 'sha1') && parts.length === 2) {
    const [salt = '', value = ''] = parts;
    return fastHash({ kind: 'digest', digest: kind, salt: Buffer.from(salt), saltFirst: true }, value);
  }
  if (/^pbkdf2_sha\d+$/.test(kind) && parts.length === 3) {
    const [rounds, salt = '', value = ''] = parts;
    const [digest, key] = [digestNamed(kind.slice('pbkdf2_'.length)), decoded(value, 'base64')];
    // A value that was cut short would still match, and one in hexadecimal never would.
    if (key.length !== DIGEST_BYTES.get(digest)) throw damagedHash();
    return pbkdf2Of({ digest, rounds: Number(rounds), salt: Buffer.from(salt) }, key);
  }
  if (kind !== 'scrypt' || parts.length !== 5) return undefined;
  const [n, salt = '', r, p, value = ''] = parts;
  return scryptOf([n, r, p], Buffer.from(salt), decoded(value, 'base64'));
}

/** Flask's `method:cost$salt$value`. */
export function werkzeugHash(text: string): string | undefined {
  const [, method, cost = '', salt = '', value = ''] =
    /^(scrypt|pbkdf2):([^$]+)\$([^$]*)\$([^$]+)$/.exec(text) ?? [];
  if (!method) return undefined;
  const key = decoded(value, isHex(value) ? 'hex' : 'base64');
  if (method === 'scrypt') return scryptOf(cost.split(':'), Buffer.from(salt), key);
  const [digest = '', rounds] = cost.split(':');
  return pbkdf2Of({ digest: digestNamed(digest), rounds: Number(rounds), salt: Buffer.from(salt) }, key);
}

/** The PHC string format, and Passlib's, which has a bare number of rounds and a `.` for each `+`. */
export function phcPbkdf2Hash(text: string, encoding?: FirstStep['encoding']): string | undefined {
  const [found, name = 'sha1', cost = '', salt = '', value = ''] =
    /^\$pbkdf2(?:-([\w-]+))?\$(?:([^$]*)\$)?([^$]*)\$([^$]+)$/.exec(text) ?? [];
  if (!found) return undefined;
  // Auth0 lets the rounds be left out.
  const rounds = Number(/^\d+$/.test(cost) ? cost : (/(?:^|,)i=([^,]*)/.exec(cost)?.[1] ?? 100_000));
  const bytes = (part: string) => decoded(part.replaceAll('.', '+'), 'base64');
  return pbkdf2Of({ digest: digestNamed(name), rounds, salt: bytes(salt), encoding }, bytes(value));
}
