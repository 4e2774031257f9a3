import { clientTable } from '../../adapters/postgres/client-tables.ts';
import { ClientImport } from '../operations/import-export/clients/client-import.ts';
import type { Parts } from './parts.ts';

export function createClientImport({
  backing: { base, db },
  directory: { clients },
  sessions: { storedClients, keyRotation },
}: Parts): ClientImport {
  return new ClientImport({ ...base, table: clientTable(db), clients, storedClients, keyRotation });
}
