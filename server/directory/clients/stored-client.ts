import { asText } from '../../config/as-text.ts';
import { clientSchema, type Api } from '../../config/client-schema.ts';

/** A client's keys as gatehouse.yaml has them, in JSON, without `client_secret`. This is a stored format. */
export type RawSettings = Record<string, unknown>;

export interface StoredClient {
  id: string;
  /** `dynamic` registered itself. `deleted` keeps the id from being used again while tokens may still name it. */
  state: 'made' | 'dynamic' | 'deleted';
  settings: RawSettings;
  secretHash: string | null;
  /** The secret before the last rotation, which works until `previousSecretEndsAt`. */
  previousSecretHash: string | null;
  previousSecretEndsAt: number | null;
  /** Of the token with which a client that registered itself manages its registration (RFC 7592). */
  registrationTokenHash?: string | null;
  createdAt: number;
  updatedAt: number;
  expiresAt: number | null;
}

export interface ClientTable {
  /** Runs `work` in a transaction, while no other process changes a client or an API. */
  exclusively<T>(work: () => Promise<T>): Promise<T>;
  find(id: string): Promise<StoredClient | undefined>;
  /** Those that are not deleted. */
  all(): Promise<StoredClient[]>;
  save(client: StoredClient): Promise<void>;
  /** Puts off a dynamic client's expiry. */
  keepUntil(id: string, expiresAt: number): Promise<void>;
  /** Takes one batch, and gives it. */
  deleteExpired(now: number): Promise<Pick<StoredClient, 'id' | 'state'>[]>;
  deleteConsents(clientIds: string[]): Promise<void>;
  apis(): Promise<Api[]>;
  saveApi(api: Api, now: number): Promise<void>;
  deleteApi(audience: string): Promise<void>;
}

/** Its `client_secret` only stands for the fact that there is one. */
export function readStored({
  id,
  settings,
  secretHash,
}: Pick<StoredClient, 'id' | 'settings' | 'secretHash'>): ReturnType<typeof clientSchema.safeParse> {
  return clientSchema.safeParse(asText({ ...settings, client_id: id, client_secret: secretHash }));
}
