/** Where tokens outlast a restart. Each method may be asynchronous. */
export interface AuthStorage {
  get(key: string): Promise<string | null | undefined> | string | null | undefined;
  set(key: string, value: string): unknown;
  remove(key: string): unknown;
}

/** `logout` holds the refresh token of a sign-out that Gatehouse has not heard of yet. */
type Entry = 'refresh' | 'device' | 'user' | 'logout';

export function memoryStorage(): AuthStorage {
  const values = new Map<string, string>();
  return {
    get: (key) => values.get(key),
    set: (key, value) => values.set(key, value),
    remove: (key) => values.delete(key),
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
