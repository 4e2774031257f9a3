import { z } from 'zod';
import type { Account } from '../../directory/users/account.ts';

export interface ApiKey {
  id: string;
  accountId: string;
  hash: string;
  name: string;
  audience: string;
  /** Those that it was made with. At any moment it has the ones of these that its owner may have. */
  scopes: string[];
  createdAt: number;
  expiresAt: number | null;
  lastUsedAt: number | null;
}

export interface OwnedKey {
  key: ApiKey;
  owner: Account;
}

export interface ApiKeyTable {
  insert(key: ApiKey): Promise<void>;
  /** Newest first. */
  allOf(accountId: string): Promise<ApiKey[]>;
  /** One of the account's keys, or all. Gives those that there were. */
  delete(accountId: string, id?: string): Promise<ApiKey[]>;
  /** In one query, and in no order. */
  findWithOwners(hashes: string[]): Promise<OwnedKey[]>;
  /** Never moves a time back, and waits for no lock. */
  recordUses(uses: Map<string, number>): Promise<void>;
}

export const MOST_API_KEYS = 50;

const time = z.codec(z.iso.datetime({ offset: true }), z.number(), {
  decode: (text) => Date.parse(text),
  encode: (at) => new Date(at).toISOString(),
});

/** All that is ever shown of a key. Encoding a record gives it. */
export const shownApiKey = z.object({
  id: z.string().min(1),
  name: z.string(),
  audience: z.string(),
  scopes: z.array(z.string()),
  createdAt: time,
  expiresAt: time.nullable(),
  lastUsedAt: time.nullable(),
});

export const apiKeyShape = shownApiKey.extend({
  createdAt: z.string(),
  expiresAt: z.string().nullable(),
  lastUsedAt: z.string().nullable().describe('Right to about a minute.'),
});

export type ShownApiKey = z.infer<typeof apiKeyShape>;

/** How an account's keys go into an export, and come back in an import. */
export const API_KEY_RECORDS = {
  table: 'api_keys',
  key: ['id'],
  field: 'apiKeys',
  item: shownApiKey.extend({ hash: z.string().regex(/^[\w-]{43}$/) }),
};
