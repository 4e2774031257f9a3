/** Where tokens outlast a restart. Each method may be asynchronous. */
export interface AuthStorage {
  get(key: string): Promise<string | null | undefined> | string | null | undefined;
  set(key: string, value: string): unknown;
  remove(key: string): unknown;
}

/** `logout` holds the refresh token of a sign-out that Gatehouse has not heard of yet. */
type Entry = 'refresh' | 'device' | 'user' | 'logout';

/** Stands for a refresh token that is in a cookie. */
export const IN_COOKIE = 'cookie';

/** Memory. A cookie outlasts a reload, so the mark of its waiting sign-out, which is no secret, goes where it does too. */
export function defaultStorage(): AuthStorage {
  const values = new Map<string, string>();
  const lasting = <T>(use: (storage: Storage) => T): T | undefined => {
    try {
      return typeof document === 'undefined' ? undefined : use(localStorage);
    } catch {
      // The browser forbids it, or it is full.
      return undefined;
    }
  };
  return {
    get: (key) =>
      values.get(key) ?? lasting((storage) => (storage.getItem(key) === IN_COOKIE ? IN_COOKIE : undefined)),
    set(key, value) {
      const kept = value === IN_COOKIE && lasting((storage) => (storage.setItem(key, value), true));
      if (!kept) values.set(key, value);
    },
    remove(key) {
      values.delete(key);
      lasting((storage) => storage.getItem(key) === IN_COOKIE && storage.removeItem(key));
    },
  };
}

/** One client's entries. They are apart, and plainly named, because phones' secure stores take only short values and simple keys. */
export class Vault {
  private readonly prefix: string;

  constructor(
    readonly storage: AuthStorage,
    issuer: string,
    clientId: string,
  ) {
    const plain = (text: string): string =>
      text.replace(/[^a-z\d.-]/gi, (sign) => `_${sign.charCodeAt(0).toString(16)}`);
    this.prefix = `gatehouse.${plain(issuer.replace(/^https?:\/\/|\/+$/g, ''))}.${plain(clientId)}`;
  }

  get name(): string {
    return this.prefix;
  }

  async read(entry: Entry): Promise<string | undefined> {
    return (await this.storage.get(`${this.prefix}.${entry}`)) ?? undefined;
  }

  async write(entry: Entry, value: string | undefined): Promise<void> {
    const key = `${this.prefix}.${entry}`;
    await (value === undefined ? this.storage.remove(key) : this.storage.set(key, value));
  }
}
