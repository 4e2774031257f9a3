import { signerKeyTable, transferTables } from '../../adapters/postgres/transfer-tables.ts';
import { SignerKeys } from '../sign-in/methods/password/firebase-signer-keys.ts';
import { UserExport } from '../operations/import-export/user-export.ts';
import { UserImport } from '../operations/import-export/user-import.ts';
import type { Features } from './features.ts';

export function createTransfer(features: Features): { userImport: UserImport; userExport: UserExport } {
  const deps = {
    ...features,
    tables: transferTables(features.database),
    signerKeys: new SignerKeys(features.keyring),
  };
  return { userImport: new UserImport(deps), userExport: new UserExport(deps) };
}

export function sealImportedHashesAgain({ keyring, database }: Features): Promise<void> {
  return new SignerKeys(keyring).sealAllAgain(signerKeyTable(database));
}
