import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Uses } from '../../config/base.ts';
import { clientSchema, type ClientSettings } from '../../config/client-schema.ts';
import { clientProblems } from '../../config/cross-checks.ts';
import { wildcardsOf } from '../../config/wildcards.ts';
import type { Broadcast } from '../../kernel/broadcast.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { hashSecret, newSecret } from '../../kernel/secrets.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Clients } from './clients.ts';
import { readStored, type ClientTable, type RawSettings, type StoredClient } from './stored-client.ts';
import { issuesOf, refuseSettings } from './stored-problems.ts';

/** What becomes of a client's tokens when it goes, and when its id is used again. */
export interface ClientTokens {
  endAccess(
    id: string,
    removal: { reason: 'deleted' | 'expired' | 'keys_removed'; caller?: Caller },
  ): Promise<void>;
  readmit(id: string): Promise<void>;
}

interface Deps extends Uses<'config' | 'clock' | 'transactions'> {
  table: ClientTable;
  clients: Clients;
  tokens: ClientTokens;
  events: Events;
  broadcast: Broadcast;
}

export interface Made {
  id: string;
  /** Only its hash is kept. */
  secret?: string;
}

interface WantedSecret {
  withSecret: boolean;
  /** One that the client had at another provider. Otherwise a new one is made. */
  secret?: string;
}

/** Changes to the clients that are not in the settings file. They are checked as the file's are. */
export class StoredClients {
  constructor(private readonly deps: Deps) {}

  /** With `expiresAt`, it is a client that registers itself. */
  create(
    { client_id: given, ...settings }: RawSettings,
    {
      expiresAt,
      registrationTokenHash = null,
      ...wanted
    }: WantedSecret & { expiresAt?: number; registrationTokenHash?: string | null },
    caller: Caller,
  ): Promise<Made> {
    const { table, clients, tokens, events, clock } = this.deps;
    const [id, now] = [typeof given === 'string' ? given.trim() : randomUUID(), clock.now()];
    const secret = secretFor(wanted);
    return this.#change(id, async () => {
      const earlier = await table.find(id);
      if (earlier?.state === 'deleted')
        refuseSettings([
          ['client_id', 'belonged to a deleted client whose tokens may still be in use. Choose another'],
        ]);
      if (earlier || clients.find(id)) refuseSettings([['client_id', 'is taken. Choose another']]);
      await this.#save({
        id,
        state: expiresAt ? 'dynamic' : 'made',
        settings,
        secretHash: secret ? hashSecret(secret) : null,
        previousSecretHash: null,
        previousSecretEndsAt: null,
        registrationTokenHash,
        createdAt: now,
        updatedAt: now,
        expiresAt: expiresAt ?? null,
      });
      await tokens.readmit(id);
      await events.record('client.created', { clientId: id, caller, details: { dynamic: !!expiresAt } });
      return { id, secret };
    });
  }

  /** Refuses the settings that `create` would, and stores nothing. */
  async check({ client_id: id, ...settings }: RawSettings, wanted: WantedSecret): Promise<undefined> {
    const secret = secretFor(wanted);
    await this.#refuseInvalid({ id: String(id), settings, secretHash: secret ? hashSecret(secret) : null });
  }

  /** A key that is null goes back to its default. With `seen`, it refuses if there has been a change since then. */
  update(id: string, changes: RawSettings, caller: Caller, seen?: number): Promise<void> {
    const { events, clock } = this.deps;
    return this.#change(id, async () => {
      const { client_id: givenId = id, ...given } = changes;
      if (givenId !== id) refuseSettings([['client_id', 'cannot be changed. Create a new client']]);
      const row = await this.#editable(id, seen);
      const settings = Object.fromEntries(
        Object.entries({ ...row.settings, ...given }).filter(([, value]) => value !== null),
      );
      await this.#save({ ...row, settings, updatedAt: clock.now() }, readStored(row).data);
      const changed = Object.keys(given).filter(
        (key) => JSON.stringify(settings[key]) !== JSON.stringify(row.settings[key]),
      );
      await events.record('client.updated', { clientId: id, caller, details: { changed } });
    });
  }

  /** Stores what a client's metadata document says, and gives the `updatedAt` of the result. */
  mirror(id: string, settings: RawSettings, expiresAt: number, caller: Caller): Promise<number> {
    const { table, tokens } = this.deps;
    return this.#change(id, async () => {
      const row = await table.find(id);
      if (row?.state === 'deleted')
        refuseSettings([['client_id', 'is that of a client that an admin deleted']]);
      if (row?.state === 'dynamic') {
        await this.redescribe(id, () => settings, caller);
        await table.keepUntil(id, expiresAt);
        // Its refresh tokens were of no use without a key, and would now serve whoever has a copy.
        if (row.settings.jwks && !settings.jwks) {
          await tokens.endAccess(id, { reason: 'keys_removed', caller });
          await tokens.readmit(id);
        }
      } else await this.create({ ...settings, client_id: id }, { withSecret: false, expiresAt }, caller);
      return (await table.find(id))?.updatedAt ?? 0;
    });
  }

  /** A self-registered client's own change. `next` gives all of its settings, from the present ones. */
  redescribe(id: string, next: (present: RawSettings) => RawSettings, caller: Caller): Promise<void> {
    const { table, events, clock } = this.deps;
    return this.#change(id, async () => {
      const row = await table.find(id);
      if (row?.state !== 'dynamic') throw new Refusal('NOT_FOUND', { reason: 'client' });
      const settings = next(row.settings);
      const changed = Object.keys({ ...row.settings, ...settings }).filter(
        (key) => !isDeepStrictEqual(settings[key], row.settings[key]),
      );
      if (changed.length === 0) return;
      await this.#save({ ...row, settings, updatedAt: clock.now() });
      await events.record('client.updated', { clientId: id, caller, details: { changed } });
    });
  }

  /** The old secret works for `overlap` more. Any before it stops at once. */
  rotateSecret(id: string, overlap: number, caller: Caller, seen?: number): Promise<Made> {
    const { table, events, clock } = this.deps;
    const [secret, now] = [newSecret(), clock.now()];
    return this.#change(id, async () => {
      const row = await this.#editable(id, seen);
      if (!row.secretHash) throw new Refusal('CONFLICT', { reason: 'noSecret' });
      const previous = { previousSecretHash: row.secretHash, previousSecretEndsAt: now + overlap };
      await table.save({ ...row, ...previous, secretHash: hashSecret(secret), updatedAt: now });
      const details = { changed: ['client_secret'], oldSecretEndsAt: new Date(now + overlap).toISOString() };
      await events.record('client.updated', { clientId: id, caller, details });
      return { id, secret };
    });
  }

  /** Its tokens end with it, at verifiers too. */
  delete(id: string, caller: Caller): Promise<void> {
    const { table, clients, tokens, config, clock } = this.deps;
    return this.#change(id, async () => {
      const row = await this.#found(id);
      if ((await table.apis()).some(({ client_id }) => client_id === id))
        throw new Refusal('CONFLICT', { reason: 'checksAnApi' });
      const { access, session_max } = clients.find(id)?.tokens ?? config.settings.tokens;
      const expiresAt = clock.now() + Math.max(access, session_max, config.settings.tokens.session_max);
      await table.save({
        ...row,
        state: 'deleted',
        settings: {},
        secretHash: null,
        previousSecretHash: null,
        registrationTokenHash: null,
        expiresAt,
      });
      await tokens.endAccess(id, { reason: 'deleted', caller });
    });
  }

  /** For a client that registered itself, and is in use. */
  async keepUntil(id: string, expiresAt: number): Promise<void> {
    await this.#change(id, () => this.deps.table.keepUntil(id, expiresAt));
  }

  /** Also repairs a copy in memory that has missed a change. */
  async tidy(): Promise<void> {
    while ((await this.#deleteExpired()) > 0);
    await this.deps.clients.reload();
  }

  /** Gives how many went. */
  #deleteExpired(): Promise<number> {
    const { table, tokens, config, clock } = this.deps;
    const inFile = (id: string): boolean => config.settings.clients.some(({ client_id }) => client_id === id);
    return table.exclusively(async () => {
      const expired = await table.deleteExpired(clock.now());
      // An id that is now in the settings file is that client's, and so are the consents and tokens.
      for (const { id, state } of expired.filter(({ id }) => !inFile(id))) {
        if (state === 'dynamic') await tokens.endAccess(id, { reason: 'expired' });
        else await table.deleteConsents([id]);
      }
      return expired.length;
    });
  }

  #change<T>(id: string, work: () => Promise<T>): Promise<T> {
    const { table, clients, broadcast, transactions } = this.deps;
    return table.exclusively(async () => {
      const result = await work();
      await broadcast.publish('clients', id);
      transactions.afterCommit(() => clients.reload(id));
      return result;
    });
  }

  async #found(id: string): Promise<StoredClient> {
    const { table, clients } = this.deps;
    const row = await table.find(id);
    if (row && row.state !== 'deleted' && (clients.stored(id) || !clients.find(id))) return row;
    throw clients.find(id) && !row
      ? new Refusal('CONFLICT', { reason: 'inFile' })
      : new Refusal('NOT_FOUND', { reason: 'client' });
  }

  async #editable(id: string, seen: number | undefined): Promise<StoredClient> {
    const row = await this.#found(id);
    if (row.state === 'dynamic') throw new Refusal('CONFLICT', { reason: 'dynamic' });
    if ((seen ?? row.updatedAt) !== row.updatedAt) throw new Refusal('CONFLICT', { reason: 'changed' });
    return row;
  }

  async #save(row: StoredClient, before?: ClientSettings): Promise<void> {
    await this.#refuseInvalid(row, before);
    await this.deps.table.save(row);
  }

  async #refuseInvalid(row: Parameters<typeof readStored>[0], before?: ClientSettings): Promise<void> {
    const { table, config } = this.deps;
    if ('client_secret' in row.settings)
      refuseSettings([['client_secret', 'is generated by Gatehouse. Leave it out']]);
    const { data, error } = readStored(row);
    const apis = [...config.settings.apis, ...(await table.apis())];
    const others = data?.forward_auth ? await this.#othersThan(row.id) : [];
    refuseSettings(
      data
        ? [
            ...clientProblems(data, { ...config.settings, clients: [...others, data], apis }, config.local),
            ...wildcardsOf(data, before),
          ]
        : issuesOf(error),
    );
  }

  /** From the table, since the copy in memory may lack what another process has just made. */
  async #othersThan(id: string): Promise<ClientSettings[]> {
    const { table, config } = this.deps;
    const made = (await table.all()).flatMap((row) => (row.state === 'made' && readStored(row).data) || []);
    return [...config.settings.clients, ...made].filter(({ client_id }) => client_id !== id);
  }
}

function secretFor({ withSecret, secret = newSecret() }: WantedSecret): string | undefined {
  if (!withSecret) return undefined;
  const { error } = clientSchema.safeParse({ client_id: 'any', client_secret: secret });
  if (error) refuseSettings([['client_secret', 'must be from 1 to 500 ASCII characters']]);
  return secret;
}
