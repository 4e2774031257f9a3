import { calculateJwkThumbprint, exportJWK, generateKeyPair } from 'jose';
import type { Uses } from '../../config/base.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Broadcast } from '../../kernel/broadcast.ts';
import type { Caller } from '../../kernel/caller.ts';
import { inSeconds, SECOND } from '../../kernel/clock.ts';
import type { Events } from '../../services/audit/events.ts';
import {
  expiresAt,
  longestTokenLife,
  PUBLISHED_AHEAD,
  stateOf,
  stopsAt,
  type Algorithm,
  type KeyState,
  type StoredKey,
} from './schedule.ts';
import { openKey, type KeyTable } from './signing-keys.ts';

export interface KeySummary {
  kid: string;
  algorithm: Algorithm;
  state: KeyState;
  createdAt: string;
  signsAt: string | null;
  expiresAt: string | null;
}

interface Deps extends Uses<'settings' | 'clock' | 'keyring'> {
  table: KeyTable;
  clients: Clients;
  revocations: { add(keys: { kind: 'key'; id: string; expiresAt: number }[]): Promise<unknown> };
  broadcast: Broadcast;
  events: Events;
}

/** Each algorithm always has a key that signs and, already published, the one that will sign next. */
export class KeyRotation {
  constructor(private readonly deps: Deps) {}

  /** Also encrypts every key again, so that a previous secret can be dropped. */
  atStart(): Promise<void> {
    const { table, keyring } = this.deps;
    return this.#change(async (all) => {
      for (const key of all)
        await table.save({ ...key, sealedPrivateJwk: keyring.encrypt('signing-key', openKey(keyring, key)) });
      await this.#fill(this.#algorithms(all));
    });
  }

  /** Rotates what is due, and deletes keys whose ID tokens no live session can have. */
  onSchedule(): Promise<void> {
    const { table, settings, clock } = this.deps;
    return this.#change(async (all) => {
      const now = clock.now();
      for (const key of all)
        if (expiresAt(key, all) + settings.tokens.session_max <= now) await table.delete(key.kid);
      const due = all.filter(
        (key) =>
          stopsAt(key, all) === Infinity && (key.signsAt ?? Infinity) + settings.keys.rotate_every <= now,
      );
      await this.#promote(
        all,
        due.map(({ algorithm }) => algorithm),
      );
      await this.#fill(this.#algorithms(all));
    });
  }

  /**
   * Call it in the transaction that changes the settings. The keys then know of longer tokens before any is issued, so
   * no key or revocation ends too early, and a new algorithm's key is published.
   */
  prepareFor({ tokens, keys }: Settings): Promise<void> {
    return this.#change((all) =>
      this.#fill([...new Set([...this.#algorithms(all), keys.algorithm])], tokens.access),
    );
  }

  /** The next key takes over: at once, unless it was published too recently for caches to have it. */
  rotate(caller: Caller): Promise<void> {
    return this.#change(async (all) => {
      await this.#promote(all, this.#algorithms(all), caller);
      await this.#fill(this.#algorithms(all));
    });
  }

  /** Keys rest side by side under one secret, so if one has leaked all may have. Their tokens are refused at once. */
  withdrawAll(caller: Caller): Promise<void> {
    const { table, revocations, events, clock } = this.deps;
    return this.#change(async (all) => {
      for (const { kid } of all) await table.delete(kid);
      await revocations.add(
        all.map(({ kid, tokenSeconds }) => ({
          kind: 'key',
          id: kid,
          expiresAt: clock.now() + tokenSeconds * SECOND,
        })),
      );
      await events.record('key.withdrawn', { caller, details: { kids: all.map(({ kid }) => kid) } });
      // The servers sign with the new keys at once, and their settings may allow longer tokens than this command's.
      await this.#fill(this.#algorithms(all), longestTokenLife(all, clock.now()));
    });
  }

  async list(): Promise<KeySummary[]> {
    const all = await this.deps.table.all();
    const shown = (time: number | null): string | null =>
      time === null || time === Infinity ? null : new Date(time).toISOString();
    return all.map((key) => ({
      kid: key.kid,
      algorithm: key.algorithm,
      state: stateOf(key, all, this.deps.clock.now()),
      createdAt: new Date(key.createdAt).toISOString(),
      signsAt: shown(key.signsAt),
      expiresAt: shown(expiresAt(key, all)),
    }));
  }

  async #change(work: (all: StoredKey[]) => Promise<void>): Promise<void> {
    const { table, broadcast, keyring } = this.deps;
    await table.exclusively(async () => {
      const before = await table.all();
      // A process with the wrong secret would add keys that no other can open.
      for (const key of before) openKey(keyring, key);
      await work(before);
      if (JSON.stringify(await table.all()) !== JSON.stringify(before)) await broadcast.publish('keys');
    });
  }

  async #promote(all: StoredKey[], algorithms: Algorithm[], caller?: Caller): Promise<void> {
    const { table, events, clock } = this.deps;
    const now = clock.now();
    for (const algorithm of algorithms) {
      const own = all.filter((key) => key.algorithm === algorithm);
      const next = own.find(({ signsAt }) => signsAt === null);
      const latest = Math.max(...own.map(({ signsAt }) => signsAt ?? 0));
      if (!next || latest > now) continue;
      const signsAt = Math.max(now, next.knownAt, latest + 1);
      await table.save({ ...next, signsAt });
      await events.record('key.rotated', {
        caller,
        details: {
          kid: next.kid,
          signsAt: new Date(signsAt).toISOString(),
          by: caller ? 'operator' : 'schedule',
        },
      });
    }
  }

  async #fill(algorithms: Algorithm[], leastTokenLife = 0): Promise<void> {
    const { table, clients, settings, clock } = this.deps;
    const [all, now] = [await table.all(), clock.now()];
    const longest = clients
      .all()
      .reduce((most, { tokens }) => Math.max(most, tokens.access), settings.tokens.access);
    const tokenSeconds = inSeconds(Math.max(longest, leastTokenLife));
    // No cache can be older than the first set of keys.
    const knownAt = all.length === 0 ? now : now + Math.min(PUBLISHED_AHEAD, settings.keys.rotate_every);

    for (const key of all) {
      if (stopsAt(key, all) > now && key.tokenSeconds < tokenSeconds)
        await table.save({ ...key, tokenSeconds });
    }
    const missing = algorithms.flatMap((algorithm) => {
      const own = all.filter((key) => key.algorithm === algorithm);
      const starts = [
        ...(own.length === 0 ? [knownAt] : []),
        ...(own.some(({ signsAt }) => signsAt === null) ? [] : [null]),
      ];
      return starts.map(async (signsAt) => ({
        ...(await this.#generate(algorithm)),
        createdAt: now,
        knownAt,
        signsAt,
        tokenSeconds,
      }));
    });
    for (const key of await Promise.all(missing)) await table.save(key);
  }

  /** One that has been used stays, since another process may still be set to it. */
  #algorithms(all: StoredKey[]): Algorithm[] {
    return [
      ...new Set<Algorithm>([
        'RS256',
        this.deps.settings.keys.algorithm,
        ...all.map(({ algorithm }) => algorithm),
      ]),
    ];
  }

  async #generate(
    algorithm: Algorithm,
  ): Promise<Pick<StoredKey, 'kid' | 'algorithm' | 'publicJwk' | 'sealedPrivateJwk'>> {
    const pair = await generateKeyPair(algorithm, { extractable: true });
    const publicJwk = await exportJWK(pair.publicKey);
    const label = { kid: await calculateJwkThumbprint(publicJwk), alg: algorithm, use: 'sig' };
    const sealedPrivateJwk = this.deps.keyring.encrypt('signing-key', {
      ...(await exportJWK(pair.privateKey)),
      ...label,
    });
    return { kid: label.kid, algorithm, publicJwk: { ...publicJwk, ...label }, sealedPrivateJwk };
  }
}
