import type { Command } from 'commander';
import type {
  ClientImportOptions,
  ClientImportResult,
} from '../operations/import-export/clients/client-import.ts';
import { WrongCall } from '../operations/import-export/files/faults.ts';
import { operator, say, withParts, type Output } from './operate.ts';
import { amount } from './transfer-output.ts';

type Flags = ClientImportOptions & Output & { realm?: string };

export function clientImportCommand(clients: Command): void {
  clients
    .command('import')
    .summary("import a Keycloak realm's clients")
    .description(
      "Import a Keycloak realm's OpenID Connect clients, with their IDs and secrets. No existing client is changed, so it is safe to run again.",
    )
    .argument('<FILE>', "the realm's file, from kc.sh export")
    .option('--dry-run', 'check every client and report, but store nothing')
    .option('--new-secrets', 'give a new secret to each client whose own is not in the file')
    .option('--realm <NAME>', 'for a file that holds several')
    .option('--json', 'print {imported, skipped, failed, reasons, notImported, clients}')
    .action((file: string, flags: Flags) =>
      importClients(file, flags).catch((error: unknown) => {
        if (!(error instanceof WrongCall)) throw error;
        console.error(error.message);
        process.exitCode = 2;
      }),
    );
}

async function importClients(file: string, flags: Flags): Promise<void> {
  const { readRealm } = await import('../operations/import-export/clients/realm-file.ts');
  const realm = await readRealm(file, flags.realm);
  const { createClientImport } = await import('../wiring/client-import.ts');
  await withParts(async (parts) => {
    const result = await createClientImport(parts).run(realm, flags, operator());
    say(flags, result, inWords(result, flags));
    if (result.failed > 0) process.exitCode = 1;
  });
}

function inWords(
  { clients, notImported, imported, skipped, failed }: ClientImportResult,
  { dryRun }: Flags,
): string {
  const oneLine = (text: string): string => text.replaceAll('\n', ' ');
  const builtIn = clients.filter(({ reason }) => reason === 'builtIn').map(({ client_id }) => client_id);
  const fields = Object.entries(notImported).map(
    ([field, count]) => `  ${field}: ${amount(count, 'client')}`,
  );
  return [
    ...clients
      .filter(({ reason }) => reason !== 'builtIn')
      .flatMap(({ client_id, outcome, notes, client_secret: secret }) => [
        `${client_id}: ${outcome}.`,
        ...notes.map((note) => `  ${note}`),
        ...(secret ? [`  OIDC_CLIENT_SECRET=${secret} (shown only once)`] : []),
      ]),
    ...(builtIn.length > 0 ? [`Skipped ${builtIn.length} of Keycloak's own: ${builtIn.join(', ')}.`] : []),
    ...(fields.length > 0 ? ['', 'Not imported:', ...fields] : []),
    '',
    `${dryRun ? `Dry run: ${amount(imported, 'client')} would be` : amount(imported, 'client')} imported, ${skipped} skipped, ${failed} failed.`,
  ]
    .map(oneLine)
    .join('\n');
}
