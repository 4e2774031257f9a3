import { LRUCache } from 'lru-cache';
import { isWellFormedKey } from '../../../verifier/src/api-key-format.ts';
import type { Uses } from '../../config/base.ts';
import { BUILT_IN_PREFIX } from '../../config/client.ts';
import { MINUTE, SECOND } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import type { TokenClaims } from '../claims/token-claims.ts';
import type { AccessClaims } from '../tokens/access-tokens.ts';
import type { ApiKey, ApiKeyTable, OwnedKey } from './api-key.ts';
import { reachOf, type ReachDeps } from './key-reach.ts';
import { KeyReader } from './key-reader.ts';

/** The `client_id` of every key. No real client can have it. */
export const API_KEY_CLIENT = `${BUILT_IN_PREFIX}api-key`;

/** An access token's, or a key's. A key's `jti` is its id, and it has no `exp` unless it expires. */
export type BearerClaims = Omit<AccessClaims, 'exp'> & { exp?: number };

/** A key in use is read again in the background, so that its checks never wait. */
const READ_AGAIN_AFTER = 500;
const BELIEVED_FOR = 800;
const KEYS_KEPT = 10_000;
const USE_RECORDED_EVERY = MINUTE;

interface Known extends OwnedKey {
  readAt: number;
  isBeingRead?: true;
  claims?: BearerClaims;
}

interface Deps extends ReachDeps, Uses<'issuer' | 'clock'> {
  table: ApiKeyTable;
  tokenClaims: TokenClaims;
}

/** Nothing tells this of a change. What it has read is believed for less than a second, whatever has happened since. */
export class ApiKeyCheck {
  readonly #known = new LRUCache<string, Known>({ max: KEYS_KEPT });
  readonly #reader: KeyReader;
  #uses = new Map<string, number>();

  constructor(private readonly deps: Deps) {
    this.#reader = new KeyReader(deps);
  }

  async check(secret: string, audience: string): Promise<BearerClaims> {
    const hash = hashSecret(secret);
    const known = this.#recent(hash) ?? (isWellFormedKey(secret) ? await this.#read(hash) : undefined);
    if (known?.key.audience !== audience) throw new Refusal('INVALID_TOKEN');
    return this.#accept(known);
  }

  /** For the client of the key's API. It may keep the answer a moment itself, so the key is read anew. */
  async introspect(secret: string, clientId: string): Promise<BearerClaims> {
    const known = isWellFormedKey(secret) ? await this.#read(hashSecret(secret)) : undefined;
    if (!known || this.deps.clients.api(known.key.audience)?.client_id !== clientId)
      throw new Refusal('INVALID_TOKEN');
    return this.#accept(known);
  }

  /** A use that is not written is noted again at the key's next one. */
  async writeUses(): Promise<void> {
    const uses = this.#uses;
    if (uses.size === 0) return;
    this.#uses = new Map();
    await this.deps.table.recordUses(uses);
  }

  #recent(hash: string): Known | undefined {
    const known = this.#known.get(hash);
    if (!known) return undefined;
    const age = this.deps.clock.now() - known.readAt;
    if (age < 0 || age >= BELIEVED_FOR) return undefined;
    if (age >= READ_AGAIN_AFTER && !known.isBeingRead) {
      known.isBeingRead = true;
      // If this fails, the first check that finds it too old reads for itself, and reports the failure.
      this.#read(hash).catch(() => undefined);
    }
    return known;
  }

  /** Only real keys are kept, so made-up ones push none out. */
  async #read(hash: string): Promise<Known | undefined> {
    const { at, found } = await this.#reader.read(hash);
    const owned = found.get(hash);
    const known = owned && { ...owned, readAt: at };
    if (known) this.#known.set(hash, known);
    else this.#known.delete(hash);
    return known;
  }

  #accept(known: Known): BearerClaims {
    const [{ key }, now] = [known, this.deps.clock.now()];
    if (key.expiresAt !== null && key.expiresAt <= now) throw new Refusal('TOKEN_EXPIRED');
    known.claims ??= this.#claimsOf(known);
    this.#noteUse(key, now);
    return known.claims;
  }

  #noteUse({ id, lastUsedAt }: ApiKey, now: number): void {
    if (now - (lastUsedAt ?? 0) >= USE_RECORDED_EVERY) this.#uses.set(id, now);
  }

  #claimsOf({ key, owner }: OwnedKey): BearerClaims {
    const { tokenClaims, issuer } = this.deps;
    const reach = reachOf(this.deps, owner, key.audience);
    if (!reach) throw new Refusal('INVALID_TOKEN');
    const within = key.scopes.filter((scope) => reach.includes(scope));
    const scopes = tokenClaims.permitted(owner, key.audience, within);
    return {
      ...tokenClaims.forApiKey(owner, scopes),
      iss: issuer,
      sub: owner.id,
      aud: key.audience,
      jti: key.id,
      client_id: API_KEY_CLIENT,
      scope: scopes.join(' '),
      iat: Math.floor(key.createdAt / SECOND),
      exp: key.expiresAt === null ? undefined : Math.floor(key.expiresAt / SECOND),
    };
  }
}
