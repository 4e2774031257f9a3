import { hash, randomBytes, randomUUID } from 'node:crypto';
import { API_KEY_PREFIX, withChecksum } from '../../../verifier/src/api-key-format.ts';
import type { Uses } from '../../config/base.ts';
import type { Account } from '../../directory/users/account.ts';
import type { Caller } from '../../kernel/caller.ts';
import { DAY } from '../../kernel/clock.ts';
import { Refusal, type FieldProblem } from '../../kernel/refusal.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { refuseProblems, textProblem, tidyText } from '../../kernel/validation.ts';
import type { Events } from '../../services/audit/events.ts';
import type { TokenClaims } from '../claims/token-claims.ts';
import { MOST_API_KEYS, shownApiKey, type ApiKey, type ApiKeyTable, type ShownApiKey } from './api-key.ts';
import { reachOf, type ReachDeps } from './key-reach.ts';

export interface WantedKey {
  /** From `keyIdFor`. By default a random one. */
  id?: string;
  name: string;
  audience: string;
  scopes: string[];
  expiresAt: number | null;
}

export type NewApiKey = ShownApiKey & { key: string };

/** What the forms offer, in days, beside no expiry. */
export const KEY_LIFETIMES = [7, 30, 90, 365];

const LAST_TIME = Date.UTC(9999, 11, 31);

/** A form that is sent twice names the same key, and so makes only one. */
export function keyIdFor(sessionId: string, formId: string): string {
  return hash('sha256', `${sessionId} ${formId || randomUUID()}`).slice(0, 32);
}

interface Deps extends ReachDeps, Uses<'clock' | 'transactions'> {
  table: ApiKeyTable;
  tokenClaims: TokenClaims;
  events: Events;
}

/** Making, listing and revoking API keys. Callers decide who may. */
export class ApiKeys {
  constructor(private readonly deps: Deps) {}

  /** The APIs at which a key of this user would work now, and the scopes that it could have. */
  offeredTo(owner: Account): { audience: string; scopes: string[] }[] {
    const { clients, tokenClaims } = this.deps;
    return clients.apis().flatMap(({ audience }) => {
      const scopes = reachOf(this.deps, owner, audience);
      return scopes ? { audience, scopes: tokenClaims.permitted(owner, audience, scopes) } : [];
    });
  }

  /** For a form's choice of `KEY_LIFETIMES`, or `never`. `create` refuses what this gives for any other. */
  expiryAfter(choice: string): number | null {
    const days = KEY_LIFETIMES.find((one) => String(one) === choice) ?? NaN;
    return choice === 'never' ? null : this.deps.clock.now() + days * DAY;
  }

  async allOf(accountId: string): Promise<ShownApiKey[]> {
    return (await this.deps.table.allOf(accountId)).map((key) => shownApiKey.encode(key));
  }

  /** Call it with the owner's row locked. Undefined if the key with that id has been made already. */
  async create(owner: Account, wanted: WantedKey, caller: Caller): Promise<NewApiKey | undefined> {
    const { table, clock } = this.deps;
    const { id = randomUUID(), audience, expiresAt } = wanted;
    const [name, scopes, now] = [tidyText(wanted.name), [...new Set(wanted.scopes)], clock.now()];
    const present = await table.allOf(owner.id);
    if (present.some((one) => one.id === id)) return undefined;
    refuseProblems({
      name: textProblem(name, true),
      ...this.#problemsAt(audience, owner, scopes),
      expiresAt:
        expiresAt === null || (expiresAt > now && expiresAt < LAST_TIME) ? undefined : { id: 'apiKeyExpiry' },
    });
    if (present.length >= MOST_API_KEYS)
      throw new Refusal('CONFLICT', { reason: 'tooManyApiKeys', limit: MOST_API_KEYS });

    const key = withChecksum(API_KEY_PREFIX + randomBytes(32).toString('hex'));
    const times = { createdAt: now, expiresAt, lastUsedAt: null };
    const made = {
      id,
      accountId: owner.id,
      hash: hashSecret(key),
      name: name ?? '',
      audience,
      scopes,
      ...times,
    };
    await table.insert(made);
    await this.#record('api_key.created', made, caller, { scopes });
    return { ...shownApiKey.encode(made), key };
  }

  /** False if the account has no such key. */
  async revoke(accountId: string, id: string, reason: string, caller: Caller): Promise<boolean> {
    return (await this.#revoke(accountId, id, reason, caller)) > 0;
  }

  async revokeAll(accountId: string, reason: string, caller?: Caller): Promise<void> {
    await this.#revoke(accountId, undefined, reason, caller);
  }

  #revoke(accountId: string, id: string | undefined, reason: string, caller?: Caller): Promise<number> {
    const { table, transactions } = this.deps;
    return transactions.run(async () => {
      const revoked = await table.delete(accountId, id);
      for (const key of revoked) await this.#record('api_key.revoked', key, caller, { reason });
      return revoked.length;
    });
  }

  #problemsAt(audience: string, owner: Account, scopes: string[]): Record<string, FieldProblem | undefined> {
    const api = this.deps.clients.api(audience);
    if (!api?.api_keys) return { audience: { id: 'apiKeyAudience' } };
    if (!reachOf(this.deps, owner, audience)) return { audience: { id: 'apiKeyAccess' } };
    const unknown = scopes.find((scope) => !api.scopes.includes(scope));
    return { scopes: unknown === undefined ? undefined : { id: 'apiKeyScope', text: unknown.slice(0, 100) } };
  }

  /** Without the key's name, which is the user's own text and would outlast the account. */
  async #record(
    type: 'api_key.created' | 'api_key.revoked',
    { id: keyId, accountId, audience }: ApiKey,
    caller: Caller | undefined,
    more: Record<string, string | string[]>,
  ): Promise<void> {
    await this.deps.events.record(type, { accountId, caller, details: { keyId, audience, ...more } });
  }
}
