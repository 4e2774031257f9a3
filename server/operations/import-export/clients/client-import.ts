import type { Uses } from '../../../config/base.ts';
import type { Clients } from '../../../directory/clients/clients.ts';
import type { ClientTable } from '../../../directory/clients/stored-client.ts';
import type { StoredClients } from '../../../directory/clients/stored-clients.ts';
import { BadRecord } from '../../../kernel/bad-record.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { KeyRotation } from '../../../sessions/keys/rotation.ts';
import { isObject } from '../files/json.ts';
import { clientToMake, keycloakClient, reasonToSkip } from './keycloak-client.ts';
import { LeftOut } from './left-out.ts';
import type { RealmOfClients } from './realm-file.ts';

export interface ClientImportOptions {
  dryRun?: boolean;
  /** A client whose secret is not in the file gets a new one. */
  newSecrets?: boolean;
}

export interface ClientOutcome {
  client_id: string;
  outcome: 'imported' | 'skipped' | 'failed';
  /** Why it was not imported. */
  reason?: keyof typeof REASONS | 'invalid';
  notes: string[];
  /** Only one that was just made for it. */
  client_secret?: string;
}

export type ClientImportResult = Record<ClientOutcome['outcome'], number> & {
  /** How many were skipped or failed, for each reason. */
  reasons: Record<string, number>;
  /** For each field that was left out, how many of the imported clients had it. */
  notImported: Record<string, number>;
  clients: ClientOutcome[];
};

const REASONS = {
  builtIn: "It is one of Keycloak's own.",
  saml: 'It is a SAML client, and Gatehouse serves OpenID Connect.',
  otherProtocol: 'It is not an OpenID Connect client.',
  disabled: 'It is disabled.',
  exists: 'A client has this id already, and is left as it is.',
  deleted: 'It was deleted here.',
  maskedSecret:
    'Its secret is masked or missing. Export the realm with kc.sh export, which writes the secrets, or add --new-secrets.',
};

interface Deps extends Uses<'config'> {
  table: ClientTable;
  clients: Clients;
  storedClients: StoredClients;
  keyRotation: KeyRotation;
}

/** Makes a stored client of each of a Keycloak realm's. It changes none that is there. */
export class ClientImport {
  constructor(private readonly deps: Deps) {}

  async run(
    realm: RealmOfClients,
    options: ClientImportOptions,
    caller: Caller,
  ): Promise<ClientImportResult> {
    const clients: ClientOutcome[] = [];
    const fields: string[] = [];
    const imported = new Set<string>();
    for (const [index, record] of realm.clients.entries()) {
      const id = isObject(record) && typeof record.clientId === 'string' ? record.clientId : `#${index + 1}`;
      const leftOut = new LeftOut();
      const outcome = imported.has(id)
        ? notImported('skipped', 'exists')
        : await this.#import(record, realm, leftOut, options, caller).catch(failure);
      clients.push({ client_id: id, ...outcome });
      if (outcome.outcome !== 'imported') continue;
      imported.add(id);
      fields.push(...leftOut.fields);
    }
    // A key stays published for as long as the longest token that it may sign.
    if (imported.size > 0 && !options.dryRun) await this.deps.keyRotation.onSchedule();
    const outcomes = counts(clients.map(({ outcome }) => outcome));
    const reasons = counts(clients.flatMap(({ reason }) => reason ?? []));
    return { imported: 0, skipped: 0, failed: 0, ...outcomes, reasons, notImported: counts(fields), clients };
  }

  async #import(
    record: unknown,
    realm: RealmOfClients,
    leftOut: LeftOut,
    { dryRun, newSecrets }: ClientImportOptions,
    caller: Caller,
  ): Promise<Outcome> {
    const { table, clients, storedClients, config } = this.deps;
    const client = keycloakClient(record);
    const skip = reasonToSkip(client, realm);
    if (skip) return notImported('skipped', skip);
    const row = await table.find(client.clientId);
    if (row || clients.find(client.clientId))
      return notImported('skipped', row?.state === 'deleted' ? 'deleted' : 'exists');

    const audiences = clients.apis().map(({ audience }) => audience);
    const { settings, secret } = clientToMake(client, { realm, local: config.local, audiences }, leftOut);
    if (secret === 'hidden' && !newSecrets) return notImported('failed', 'maskedSecret');
    if (secret === 'hidden') leftOut.add('secret', 'It gets a new secret.');
    const given = {
      withSecret: secret !== undefined,
      secret: secret === 'hidden' ? undefined : secret?.text,
    };
    const made = dryRun
      ? await storedClients.check(settings, given)
      : await storedClients.create(settings, given, caller);
    return {
      outcome: 'imported',
      notes: leftOut.notes,
      client_secret: secret === 'hidden' ? made?.secret : undefined,
    };
  }
}

type Outcome = Omit<ClientOutcome, 'client_id'>;

function notImported(outcome: 'skipped' | 'failed', reason: keyof typeof REASONS): Outcome {
  return { outcome, reason, notes: [REASONS[reason]] };
}

function failure(error: unknown): Outcome {
  if (error instanceof BadRecord) return { outcome: 'failed', reason: 'invalid', notes: [error.message] };
  if (!(error instanceof Refusal && error.details.fields)) throw error;
  const notes = Object.entries(error.details.fields).map(([key, { text }]) => text ?? `${key} is not valid.`);
  return { outcome: 'failed', reason: 'invalid', notes };
}

function counts(names: string[]): Record<string, number> {
  const groups = Map.groupBy(names.toSorted(), (name) => name);
  return Object.fromEntries([...groups].map(([name, all]) => [name, all.length]));
}
