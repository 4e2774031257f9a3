import type { Uses } from '../config/base.ts';
import { isDocumentId } from '../config/documents-schema.ts';
import type { ClientTable } from '../directory/clients/stored-client.ts';
import { DAY, inSeconds, MINUTE, SECOND } from '../kernel/clock.ts';
import type { ClientRemoval } from './client-removal.ts';
import type { SigningKeys } from './keys/signing-keys.ts';
import type { Revocations } from './tokens/revocations.ts';

/** What the servers remember of a client that has been in a settings file. */
export interface FileClient {
  id: string;
  /** A server that lacks it makes it `missing`, and any server that has it makes it `listed` again. */
  state: 'listed' | 'missing' | 'removed';
  /** The longest `tokens.access` that any server has had for it since `listedAt`. */
  accessSeconds: number;
  listedAt: number;
  missingAt: number | null;
  /** When it was last revoked. It stays once the client is back, so that a restore can tell which consents ended. */
  removedAt: number | null;
}

export interface FileClientTable {
  all(): Promise<FileClient[]>;
  save(client: FileClient): Promise<void>;
}

/** Every server speaks up for its clients each minute, so this also leaves time to undo a wrong settings file. */
const WAIT = 10 * MINUTE;

/** How long servers of an older version, which record nothing here, may go on issuing tokens beside newer ones. */
const LONGEST_UPGRADE = DAY;

/** Stands for all the clients that `dynamic_registration.enabled` lets in. No client's id has a space. */
export const DYNAMIC = 'dynamic registration';

/** The same, for `metadata_documents.enabled`. */
export const DOCUMENTS = 'metadata documents';

const GROUPS = [DYNAMIC, DOCUMENTS];

interface Deps extends Uses<'settings' | 'clock' | 'log'> {
  table: FileClientTable;
  clientTable: ClientTable;
  clientRemoval: ClientRemoval;
  revocations: Revocations;
  keys: SigningKeys;
}

/** Revokes the clients that no server has in its settings any more. A command must not call it: it may have no file. */
export class FileClients {
  constructor(private readonly deps: Deps) {}

  /** Revokes nothing, since the servers that have a client may be about to start too. */
  atStart(): Promise<void> {
    return this.deps.clientTable.exclusively(() => this.#compare());
  }

  onSchedule(): Promise<void> {
    const { table, clientTable, clock } = this.deps;
    return clientTable.exclusively(async () => {
      await this.#compare();
      for (const row of await table.all())
        if (row.state === 'missing' && (row.missingAt ?? Infinity) + WAIT <= clock.now())
          await this.#remove(row);
    });
  }

  async #compare(): Promise<void> {
    const { table, revocations, settings } = this.deps;
    const known = new Map((await table.all()).map((row) => [row.id, row]));
    const own = new Map(settings.clients.map(({ client_id, tokens }) => [client_id, tokens.access]));
    if (settings.dynamic_registration.enabled) own.set(DYNAMIC, undefined);
    if (settings.metadata_documents.enabled) own.set(DOCUMENTS, undefined);

    for (const [id, access = settings.tokens.access] of own)
      await this.#noteListed(id, inSeconds(access), known.get(id));
    for (const row of known.values())
      if (row.state === 'listed' && !own.has(row.id)) await this.#noteMissing(row);
    const reopened = GROUPS.filter((group) => own.has(group) && known.get(group)?.state === 'removed');
    await revocations.readmitClients([
      ...own.keys(),
      ...(reopened.length > 0 ? await this.#idsIn(reopened) : []),
    ]);
  }

  async #noteListed(id: string, accessSeconds: number, row: FileClient | undefined): Promise<void> {
    const { table, clock } = this.deps;
    if (row?.state === 'listed' && row.accessSeconds >= accessSeconds) return;
    const earlier = row?.state === 'removed' ? undefined : row;
    await table.save({
      id,
      state: 'listed',
      accessSeconds: Math.max(accessSeconds, earlier?.accessSeconds ?? 0),
      listedAt: earlier?.listedAt ?? clock.now(),
      missingAt: null,
      removedAt: row?.removedAt ?? null,
    });
  }

  async #noteMissing(row: FileClient): Promise<void> {
    const { table, clock, log } = this.deps;
    await table.save({ ...row, state: 'missing', missingAt: clock.now() });
    const after = `in ${WAIT / MINUTE} minutes, unless a server still has`;
    if (row.id === DYNAMIC)
      log.warn({}, `Dynamic registration is off. Its clients' tokens and consents end ${after} it on`);
    else if (row.id === DOCUMENTS)
      log.warn({}, `Metadata documents are off. Their clients' tokens and consents end ${after} them on`);
    else if (!(await this.#isStored(row.id)))
      log.warn(
        { clientId: row.id },
        `A client is no longer in the settings file. Its tokens and consents end ${after} it`,
      );
  }

  async #remove(row: FileClient): Promise<void> {
    const { table, clientRemoval, clock } = this.deps;
    // A stored client of the same id has taken over, and its own deletion will end the tokens.
    if (await this.#isStored(row.id)) return table.save({ ...row, state: 'removed' });
    const tokenLife = await this.#tokenLife(row);
    const isGroup = GROUPS.includes(row.id);
    const reason = isGroup ? 'registration_disabled' : 'removed_from_settings';
    for (const id of isGroup ? await this.#idsIn([row.id]) : [row.id])
      await clientRemoval.endAccess(id, { reason, tokenLife });
    await table.save({ ...row, state: 'removed', removedAt: clock.now() });
  }

  /** No longer than it must be: until it ends, an older verifier refuses even the new tokens of a client that is back. */
  async #tokenLife({ accessSeconds, listedAt }: FileClient): Promise<number> {
    const { keys, clock } = this.deps;
    const longest = await keys.readLongestTokenLife();
    const allRecorded = listedAt + LONGEST_UPGRADE + longest <= clock.now();
    return allRecorded ? Math.min(accessSeconds * SECOND, longest) : longest;
  }

  async #isStored(id: string): Promise<boolean> {
    return (await this.deps.clientTable.find(id))?.state === 'made';
  }

  /** An operator may have put a document's URL in the settings file since, and it is then that client's id. */
  async #idsIn(groups: string[]): Promise<string[]> {
    const inFile = this.deps.settings.clients.map(({ client_id }) => client_id);
    return (await this.deps.clientTable.all())
      .filter(
        ({ id, state }) => state === 'dynamic' && groups.includes(isDocumentId(id) ? DOCUMENTS : DYNAMIC),
      )
      .map(({ id }) => id)
      .filter((id) => !inFile.includes(id));
  }
}
