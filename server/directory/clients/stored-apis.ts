import { asText } from '../../config/as-text.ts';
import type { Uses } from '../../config/base.ts';
import { apiSchema, type Api } from '../../config/client-schema.ts';
import { ADMIN_SCOPE, IDENTITY_SCOPES, isConfidential } from '../../config/client.ts';
import type { Broadcast } from '../../kernel/broadcast.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Events } from '../../services/audit/events.ts';
import type { StoredSettings } from '../../services/settings/stored-settings.ts';
import type { Clients } from './clients.ts';
import { readStored, type ClientTable, type RawSettings } from './stored-client.ts';
import { issuesOf, refuseSettings, type SettingProblem } from './stored-problems.ts';

interface Deps extends Uses<'settings' | 'issuer' | 'clock' | 'transactions'> {
  table: ClientTable;
  storedSettings: StoredSettings;
  clients: Clients;
  events: Events;
  broadcast: Broadcast;
}

const LONGEST_AUDIENCE = 500;

/** Changes to the APIs that are not in the settings file. */
export class StoredApis {
  constructor(private readonly deps: Deps) {}

  create(raw: RawSettings, caller: Caller): Promise<Api> {
    const { table, settings, issuer } = this.deps;
    return this.#change(async () => {
      const api = await this.#checked(raw);
      const taken = [issuer, ...[...settings.apis, ...(await table.apis())].map(({ audience }) => audience)];
      if (taken.includes(api.audience)) refuseSettings([['audience', 'is taken. Give each API its own']]);
      return this.#save('api.created', api, caller);
    });
  }

  update(audience: string, changes: RawSettings, caller: Caller): Promise<Api> {
    return this.#change(async () =>
      this.#save(
        'api.updated',
        await this.#checked({ ...(await this.#found(audience)), ...changes, audience }),
        caller,
      ),
    );
  }

  delete(audience: string, caller: Caller): Promise<void> {
    const { table, events } = this.deps;
    return this.#change(async () => {
      await this.#found(audience);
      const inUse = (await table.all()).some(
        ({ state, settings }) => state === 'made' && [settings.apis].flat().includes(audience),
      );
      if (inUse) throw new Refusal('CONFLICT', { reason: 'apiInUse' });
      const { dynamic_registration, metadata_documents } = await this.deps.storedSettings.inForce();
      if (dynamic_registration.apis.includes(audience))
        throw new Refusal('CONFLICT', { reason: 'apiInSettings' });
      if (metadata_documents.apis.includes(audience))
        throw new Refusal('CONFLICT', { reason: 'apiInDocuments' });
      await table.deleteApi(audience);
      await events.record('api.deleted', { caller, details: { audience } });
    });
  }

  #change<T>(work: () => Promise<T>): Promise<T> {
    const { table, clients, broadcast, transactions } = this.deps;
    return table.exclusively(async () => {
      const result = await work();
      await broadcast.publish('clients');
      transactions.afterCommit(() => clients.reload());
      return result;
    });
  }

  async #found(audience: string): Promise<Api> {
    const { table, settings } = this.deps;
    if (settings.apis.some((api) => api.audience === audience))
      throw new Refusal('CONFLICT', { reason: 'inFile' });
    const api = (await table.apis()).find((one) => one.audience === audience);
    if (!api) throw new Refusal('NOT_FOUND', { reason: 'api' });
    return api;
  }

  async #checked(raw: RawSettings): Promise<Api> {
    const { data: api, error } = apiSchema.safeParse(asText(raw));
    const problems: SettingProblem[] = error ? issuesOf(error) : [];
    const builtIn = api?.scopes.find((scope) => IDENTITY_SCOPES.includes(scope) || scope === ADMIN_SCOPE);
    if (builtIn) problems.push(['scopes', `lists ${builtIn}, which is built in. Remove it`]);
    if (api && api.audience.length > LONGEST_AUDIENCE)
      problems.push(['audience', `must be at most ${LONGEST_AUDIENCE} characters`]);
    if (api?.client_id && !(await this.#isConfidential(api.client_id)))
      problems.push(['client_id', 'must name a client of yours that has a secret or keys']);
    refuseSettings(problems);
    return api as Api;
  }

  async #isConfidential(id: string): Promise<boolean> {
    const { table, settings } = this.deps;
    const [inFile, row] = [settings.clients.find(({ client_id }) => client_id === id), await table.find(id)];
    const client = inFile ?? (row?.state === 'made' ? readStored(row).data : undefined);
    return client !== undefined && isConfidential(client);
  }

  async #save(type: 'api.created' | 'api.updated', api: Api, caller: Caller): Promise<Api> {
    const { table, events, clock } = this.deps;
    await table.saveApi(api, clock.now());
    const details = { audience: api.audience, scopes: api.scopes };
    await events.record(type, { clientId: api.client_id, caller, details });
    return api;
  }
}
