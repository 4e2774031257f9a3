import { transferTables } from '../../adapters/postgres/transfer-tables.ts';
import { UserExport } from '../operations/import-export/user-export.ts';
import { UserImport } from '../operations/import-export/user-import.ts';
import { createUpdates } from './import-updates.ts';
import type { Parts } from './parts.ts';

export function createTransfer(parts: Parts): { userImport: UserImport; userExport: UserExport } {
  const {
    backing: { base, db, broadcast },
    services: { addresses, events },
    signIn: { methods, passwords },
  } = parts;
  const tables = transferTables(db, methods.records);
  const uses = { ...base, addresses, events, methods, tables, signerKeys: passwords.signerKeys };
  return {
    userImport: new UserImport({ ...uses, broadcast, passwords, updates: createUpdates(parts) }),
    userExport: new UserExport(uses),
  };
}
