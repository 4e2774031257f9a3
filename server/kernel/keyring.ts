import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  randomBytes,
  type KeyObject,
} from 'node:crypto';

/** Each use of the secret has a key of its own. These words are part of the stored format. */
export type KeyPurpose =
  | 'client-secret'
  | 'code'
  | 'cookie'
  | 'counter'
  | 'csrf'
  | 'demo'
  | 'device-code'
  | 'dpop-nonce'
  | 'flow-token'
  | 'forward-auth'
  | 'import-file'
  | 'imported-hash'
  | 'interaction'
  | 'job'
  | 'magic-link'
  | 'message'
  | 'passkey'
  | 'refresh-token'
  | 'settings'
  | 'sign-out'
  | 'signing-key'
  | 'totp'
  | 'upstream';

const FORMAT = 'v1.';
const IV_BYTES = 12;
const TAG_BYTES = 16;

/** Keys derived from GATEHOUSE_SECRET. What the previous secret made can still be read. */
export class Keyring {
  readonly #secrets: [string, ...string[]];
  readonly #derived = new Map<KeyPurpose, [KeyObject, ...KeyObject[]]>();

  constructor(secret: string, previous?: string) {
    this.#secrets = previous ? [secret, previous] : [secret];
  }

  /** The current key first. */
  keys(purpose: KeyPurpose): [KeyObject, ...KeyObject[]] {
    let keys = this.#derived.get(purpose);
    if (!keys) {
      const derive = (secret: string): KeyObject =>
        createSecretKey(Buffer.from(hkdfSync('sha256', secret, 'gatehouse', purpose, 32)));
      const [current, ...older] = this.#secrets;
      keys = [derive(current), ...older.map(derive)];
      this.#derived.set(purpose, keys);
    }
    return keys;
  }

  digest(purpose: KeyPurpose, ...parts: string[]): string {
    return hmac(this.keys(purpose)[0], parts);
  }

  /** The digest under each secret, to compare with one that was made earlier. */
  digests(purpose: KeyPurpose, ...parts: string[]): string[] {
    return this.keys(purpose).map((key) => hmac(key, parts));
  }

  encrypt(purpose: KeyPurpose, value: unknown): string {
    return FORMAT + this.encryptBytes(purpose, Buffer.from(JSON.stringify(value))).toString('base64url');
  }

  /** Undefined when no secret opens it. */
  decrypt<T>(purpose: KeyPurpose, sealed: string): T | undefined {
    if (!sealed.startsWith(FORMAT)) return undefined;
    const text = this.decryptBytes(purpose, Buffer.from(sealed.slice(FORMAT.length), 'base64url'));
    return text && (JSON.parse(text.toString()) as T);
  }

  encryptBytes(purpose: KeyPurpose, bytes: Buffer): Buffer {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv('aes-256-gcm', this.keys(purpose)[0], iv);
    return Buffer.concat([iv, cipher.update(bytes), cipher.final(), cipher.getAuthTag()]);
  }

  decryptBytes(purpose: KeyPurpose, sealed: Buffer): Buffer | undefined {
    for (const key of this.keys(purpose)) {
      try {
        const decipher = createDecipheriv('aes-256-gcm', key, sealed.subarray(0, IV_BYTES), {
          authTagLength: TAG_BYTES,
        });
        decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
        return Buffer.concat([decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]);
      } catch {
        continue;
      }
    }
    return undefined;
  }
}

function hmac(key: KeyObject, parts: string[]): string {
  return createHmac('sha256', key).update(JSON.stringify(parts)).digest('base64url');
}
