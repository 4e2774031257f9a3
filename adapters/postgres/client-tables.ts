import type { ClientTable, StoredClient } from '../../server/directory/clients/stored-client.ts';
import type { FileClient, FileClientTable } from '../../server/sessions/file-clients.ts';
import type { Database } from './database.ts';
import { toRow } from './rows.ts';

const BATCH = 100;

export function clientTable(db: Database): ClientTable {
  return {
    exclusively: (work) => db.exclusively('clients', work),
    find: (id) => db.sql<StoredClient>('clients').where({ id }).first(),
    all: () => db.sql<StoredClient>('clients').whereNot({ state: 'deleted' }).orderBy(['createdAt', 'id']),
    async save(client) {
      await db.sql('clients').insert(toRow(client)).onConflict('id').merge();
    },
    keepUntil: (id, expiresAt) =>
      db
        .sql('clients')
        .where({ id, state: 'dynamic' })
        .where('expiresAt', '<', new Date(expiresAt))
        .update(toRow({ expiresAt })),
    deleteExpired: (now) =>
      db
        .sql('clients')
        .whereIn('id', db.sql('clients').select('id').where('expiresAt', '<=', new Date(now)).limit(BATCH))
        .delete()
        .returning<Pick<StoredClient, 'id' | 'state'>[]>(['id', 'state']),
    async deleteConsents(clientIds) {
      await db.sql('consents').whereRaw('client_id = any(?)', [clientIds]).delete();
    },
    async apis() {
      const rows = await db
        .sql('apis')
        .orderBy(['createdAt', 'audience'])
        .select<
          { audience: string; scopes: string[]; clientId: string | null; rbac: boolean; apiKeys: boolean }[]
        >('*');
      return rows.map(({ audience, scopes, clientId, rbac, apiKeys }) => ({
        audience,
        scopes,
        rbac,
        api_keys: apiKeys,
        client_id: clientId ?? undefined,
      }));
    },
    async saveApi({ audience, scopes, rbac, api_keys: apiKeys, client_id: clientId = null }, createdAt) {
      await db
        .sql('apis')
        .insert(toRow({ audience, scopes, rbac, apiKeys, clientId, createdAt }))
        .onConflict('audience')
        .merge(['scopes', 'rbac', 'apiKeys', 'clientId']);
    },
    async deleteApi(audience) {
      // Or they would open a later API of the same name.
      await db.sql('apiKeys').where({ audience }).delete();
      await db.sql('apis').where({ audience }).delete();
    },
  };
}

export function fileClientTable(db: Database): FileClientTable {
  return {
    all: () => db.sql<FileClient>('fileClients').orderBy('id'),
    async save(client) {
      await db.sql('fileClients').insert(toRow(client)).onConflict('id').merge();
    },
  };
}
